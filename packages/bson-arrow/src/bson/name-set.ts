import { hashName } from './keys.js';

/** The names met in one document, kept as hashes so that a map's keys need no strings. */
export class NameSet {
  private readonly firstByHash = new Map<number, number>();
  private clashing: Set<string> | undefined;

  constructor(
    private readonly bytes: Buffer,
    private readonly view: DataView,
  ) {}

  /** Adds the name from `start` to `end`, which includes its zero. False if it was there. */
  add(start: number, end: number): boolean {
    const { bytes } = this;
    const hash = hashName(this.view, start);
    const first = this.firstByHash.get(hash);
    if (first === undefined) {
      this.firstByHash.set(hash, start);
      return true;
    }
    const name = bytes.toString('latin1', start, end);
    if (name === bytes.toString('latin1', first, first + end - start)) return false;
    this.clashing ??= new Set();
    return this.clashing.size < this.clashing.add(name).size;
  }
}
