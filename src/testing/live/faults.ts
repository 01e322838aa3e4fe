import type { Call } from '../model/history.ts';

export const SHORT_WRITE = 'short write';

const ON_PATH = ['EIO', 'EACCES'];
const ON_NEW_NAME = ['ENOSPC', ...ON_PATH];
const ON_DATA = ['ENOSPC', 'EIO'];

const FAULTS: Record<string, readonly string[]> = {
  open: [...ON_PATH, 'EMFILE'],
  scandir: [...ON_PATH, 'EMFILE'],
  write: ON_DATA,
  ftruncate: ON_DATA,
  fsync: ON_DATA,
  fdatasync: ON_DATA,
  link: ON_NEW_NAME,
  mkdir: ON_NEW_NAME,
  rename: ON_NEW_NAME,
  symlink: ON_NEW_NAME,
  close: ['EIO'],
  read: ['EIO'],
  fstat: ['EIO'],
  fchmod: ['EIO'],
  fchown: ['EIO'],
  futime: ['EIO'],
  sync: [],
};

/** The ways in which a real system can fail a call. */
export const faultsOf = (name: string): readonly string[] => FAULTS[name] ?? ON_PATH;

/** One fault, waiting for the `nth` call named `name`. */
export class ArmedFault {
  /** The number of the call that it struck. */
  struckAt: number | undefined;
  #seen = 0;

  constructor(
    readonly name: string,
    readonly nth: number,
    readonly code: string,
  ) {}

  get isFailedSync(): boolean {
    return this.name === 'fsync' || this.name === 'fdatasync';
  }

  /** These faults have an effect besides the error, which the call itself brings about. */
  get isLeftToCall(): boolean {
    return this.isFailedSync || this.name === 'close' || this.code === SHORT_WRITE;
  }

  strike(call: Call, time: number): string | undefined {
    if (call.name !== this.name || ++this.#seen !== this.nth) return undefined;
    if (!call.faults.includes(this.code)) return undefined;
    this.struckAt = time;
    call.outcome = this.code;
    return this.code;
  }
}
