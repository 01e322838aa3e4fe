import * as keepfile from 'keepfile';

/** Each API in both forms. Tests await every call, which does no harm to the blocking one. */
export const forms = [
  {
    form: 'blocking',
    Writer: keepfile.BufferedFileWriter,
    Reader: keepfile.BufferedFileReader,
    save: async (...args) => keepfile.writeFileAtomicSync(...args),
    copy: async (...args) => keepfile.copyFileAtomicSync(...args),
    move: async (...args) => keepfile.moveFileAtomicSync(...args),
    removeStale: async (...args) => keepfile.removeStaleTempFilesSync(...args),
  },
  {
    form: 'async',
    Writer: keepfile.AsyncBufferedFileWriter,
    Reader: keepfile.AsyncBufferedFileReader,
    save: keepfile.writeFileAtomic,
    copy: keepfile.copyFileAtomic,
    move: keepfile.moveFileAtomic,
    removeStale: keepfile.removeStaleTempFiles,
  },
];

/** What `action` throws or rejects with. */
export async function failureOf(action) {
  try {
    await action();
  } catch (error) {
    return error;
  }
  throw new Error('Expected a failure, but the call succeeded.');
}

export const codeOf = async (action) => (await failureOf(action)).code;
