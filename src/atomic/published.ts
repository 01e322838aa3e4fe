import { explain } from '../fs/errors.ts';

/** Marks a failure that came when the new content was already in place. */
export function asPublished(error: unknown, target: string): Error {
  const note = 'The new content is in place, but may not survive a power cut.';
  return Object.assign(explain(error, 'finish saving', target, note) as Error, { published: true });
}
