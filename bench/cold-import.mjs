const start = performance.now();
const loaded = await import(process.argv[2]);
const ms = performance.now() - start;
console.log(JSON.stringify({ ms, exports: Object.keys(loaded).length }));
