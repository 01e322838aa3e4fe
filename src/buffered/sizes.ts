/** From the benchmark's sweep. */
export const DEFAULT_BUFFER_SIZE = 2 ** 20;
export const MAX_BUFFER_SIZE = 2 ** 30;

/** Buffers start at this size and grow with use, so that a small file costs little memory. */
export const FIRST_BUFFER_SIZE = 16 * 1024;

/** Ten bytes hold 64 bits, and some encoders pad to that. */
export const MAX_VARINT_SIZE = 10;
