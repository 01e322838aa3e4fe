import fs from 'node:fs';
import Conf from 'conf';
import { JsonStore } from 'keepfile/store';
import { expect, test } from 'vitest';
import { tempDir } from '../support/disk.ts';

test('a store opens a file that conf wrote, and conf can still read it after an update', () => {
  const options = { cwd: tempDir(), projectVersion: '1.4.0', migrations: { '1.2.0': () => {} } };
  const conf = new Conf(options);
  conf.set('window.width', 800);
  const before = fs.readFileSync(conf.path, 'utf8');

  const store = new JsonStore(conf.path);
  expect(store.readSync()).toEqual({
    __internal__: { migrations: { version: '1.4.0' } },
    window: { width: 800 },
  });
  store.updateSync((draft) => {
    draft.window.width = 1024;
  });
  expect(fs.readFileSync(conf.path, 'utf8')).toBe(before.replace('800', '1024'));
  expect(new Conf(options).get('window.width')).toBe(1024);
});
