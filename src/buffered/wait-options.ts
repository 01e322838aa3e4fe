/**
 * What a call that can wait takes.
 *
 * @example
 * ```ts
 * const options: WaitOptions = { signal: AbortSignal.timeout(60_000) };
 * await using writer = await AsyncBufferedFileWriter.open('out.txt');
 * await writer.flush(options);
 * ```
 */
export interface WaitOptions {
  /** Ends the wait, and loses nothing: written bytes stay queued, and unread bytes stay unread. */
  signal?: AbortSignal;
}
