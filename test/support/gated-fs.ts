import nodeFs from 'node:fs';

/** Holds back the callback form of one call, as a busy thread pool would, until `open()`. */
export function gatedFs(name, matches = () => true) {
  const gate = deferred();
  const arrival = deferred();
  const fs = {
    ...nodeFs,
    [name](...args) {
      if (!matches(...args)) return nodeFs[name](...args);
      arrival.resolve();
      gate.promise.then(() => nodeFs[name](...args));
    },
  };
  return { fs, reached: arrival.promise, open: gate.resolve };
}

function deferred() {
  const result = {};
  result.promise = new Promise((resolve) => {
    result.resolve = resolve;
  });
  return result;
}
