import { sniffJson } from '../store/damage.ts';
import { guessUtf16, SNIFF_SIZE } from '../text/sniff.ts';

/**
 * Decodes text that arrives in pieces, in the Unicode encoding that its start shows. Bytes of a
 * legacy code page become U+FFFD, which leaves the ASCII structure around them intact.
 */
export class SniffingDecoder {
  /** No decoder exists for it, so it gives no text. */
  isUtf32 = false;
  #head = Buffer.alloc(0);
  #decoder: InstanceType<typeof TextDecoder> | undefined;
  #isAtStart = true;

  decode(bytes: Buffer): string {
    if (this.#decoder) return this.#tidy(this.#decoder.decode(bytes, { stream: true }));
    this.#head = Buffer.concat([this.#head, bytes]);
    return this.#head.length < SNIFF_SIZE ? '' : this.#start();
  }

  end(): string {
    const head = this.#decoder ? '' : this.#start();
    return head + this.#tidy(this.#decoder?.decode() ?? '');
  }

  #start(): string {
    const encoding = sniffJson(this.#head)?.encoding ?? guessUtf16(this.#head) ?? 'utf-8';
    this.isUtf32 = encoding.startsWith('utf-32');
    this.#decoder = new TextDecoder(this.isUtf32 ? 'utf-8' : encoding);
    return this.decode(this.#head);
  }

  /** Some tools add a second byte-order mark. */
  #tidy(text: string): string {
    if (this.isUtf32) return '';
    const tidied = this.#isAtStart ? text.replace(/^\ufeff+/, '') : text;
    this.#isAtStart = false;
    return tidied;
  }
}
