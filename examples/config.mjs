// A command that remembers its settings. Run it twice, and edit the file between the runs:
//   node examples/config.mjs [theme]
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JsonStore } from 'keepfile/store';

// A real tool would use JsonStore.forApp('my-tool', options), for the user's config folder.
const store = new JsonStore(join(tmpdir(), 'keepfile-example', 'config.json'), {
  defaults: { theme: 'light', launches: 0 },
  onRecover: ({ error, source }) => console.warn(`${error.message} Using the ${source}.`),
});

try {
  const { theme, launches } = await store.update((config) => {
    config.launches++;
    config.theme = process.argv[2] ?? config.theme;
  });
  console.log(`Launch ${launches}, with the ${theme} theme. The settings are in ${store.path}`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
