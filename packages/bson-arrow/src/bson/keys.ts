import { documentEnd, int32At, malformed, tooLarge } from './walk.js';
import { MAX_DOCUMENT_BYTES } from './types.js';
import { viewOf } from './byte-sink.js';

/** How far a word-wise read may reach past a document's end. */
export const PADDING = 16;

function maskOf(byteCount: number): number {
  return byteCount >= 4 ? -1 : byteCount <= 0 ? 0 : (1 << (byteCount * 8)) - 1;
}

/** A hash of the name at `at`, taken four bytes at a time. A zero must follow within the view. */
export function hashName(view: DataView, at: number): number {
  for (let hash = 0; ; at += 4) {
    const word = view.getInt32(at, true);
    const zeros = ((word - 0x01010101) | 0) & ~word & 0x80808080;
    // `zeros ^ (zeros - 1)` keeps the bytes up to the first zero, and all four if there is none.
    hash = Math.imul(hash ^ (word & (zeros ^ ((zeros - 1) | 0))), 0x9e3779b1);
    hash ^= hash >>> 15;
    if (zeros !== 0) return Math.imul(hash, 0x85ebca6b) >>> 8;
  }
}

/** A field name, ready to be compared with BSON bytes as words. */
export class Key<Value> {
  /** The name's bytes, with the closing zero. */
  readonly size: number = 0;
  /** The key that followed this one last time, which is nearly always the one that follows now. */
  next: Key<Value> = this;
  // The first three words are fields, so that most names are compared with no loop or branch.
  private readonly word0: number = 0;
  private readonly word1: number = 0;
  private readonly word2: number = 0;
  private readonly mask0: number = 0;
  private readonly mask1: number = 0;
  private readonly mask2: number = 0;
  private readonly words: Int32Array;
  readonly hash: number;

  constructor(
    readonly name: string,
    readonly value: Value,
  ) {
    this.size = Buffer.byteLength(name) + 1;
    this.words = new Int32Array((this.size + 3) >> 2);
    const bytes = Buffer.alloc(this.words.byteLength);
    bytes.write(name);
    this.words.forEach((_, index) => (this.words[index] = bytes.readInt32LE(index * 4)));
    [this.word0 = 0, this.word1 = 0, this.word2 = 0] = this.words;
    this.mask0 = maskOf(this.size);
    this.mask1 = maskOf(this.size - 4);
    this.mask2 = maskOf(this.size - 8);
    this.hash = hashName(viewOf(bytes), 0);
  }

  /** Whether this name stands at `at`. */
  isAt(view: DataView, at: number): boolean {
    const difference =
      ((view.getInt32(at, true) & this.mask0) ^ this.word0) |
      ((view.getInt32(at + 4, true) & this.mask1) ^ this.word1) |
      ((view.getInt32(at + 8, true) & this.mask2) ^ this.word2);
    return difference === 0 && (this.size <= 12 || this.restIsAt(view, at));
  }

  /** It stops at the first word that differs, and so within the padding. */
  private restIsAt(view: DataView, at: number): boolean {
    const { size, words } = this;
    for (let done = 12; done < size; done += 4) {
      const word = view.getInt32(at + done, true);
      if ((word & maskOf(size - done)) !== words[done >> 2]) return false;
    }
    return true;
  }
}

/** The field names of one kind of document, found from bytes without making a string. */
export class KeyTable<Value> {
  readonly keys: Key<Value>[] = [];
  /** Stands before the first field; its `next` predicts that field. */
  readonly start = new Key<Value>('', undefined as Value);
  private misses = 0;
  /** Whether the keys come in much the same order in each document. */
  predicts = true;
  private slots: (Key<Value> | undefined)[] = new Array(8).fill(undefined);

  add(name: string, value: Value): Key<Value> {
    const key = new Key(name, value);
    if (this.keys.length === 0) this.start.next = key;
    this.keys.push(key);
    if (this.keys.length * 4 <= this.slots.length) this.place(key);
    else {
      this.slots = new Array(this.slots.length * 4).fill(undefined);
      for (const each of this.keys) this.place(each);
    }
    return key;
  }

  private place(key: Key<Value>): void {
    const mask = this.slots.length - 1;
    let slot = key.hash & mask;
    while (this.slots[slot]) slot = (slot + 1) & mask;
    this.slots[slot] = key;
  }

  /** The key at `at`, given the key before it. */
  after(previous: Key<Value>, view: DataView, at: number): Key<Value> | undefined {
    if (!this.predicts) return this.find(view, at);
    const predicted = previous.next;
    if (predicted !== previous && predicted.isAt(view, at)) return predicted;
    this.misses++;
    const found = this.find(view, at);
    if (found !== undefined) previous.next = found;
    return found;
  }

  /** Stops predicting where it fails several times a document, as in sparse or shuffled ones. */
  review(documents: number): void {
    this.predicts &&= this.misses <= documents * 4 + this.keys.length;
    this.misses = 0;
  }

  private find(view: DataView, at: number): Key<Value> | undefined {
    const { slots } = this;
    const mask = slots.length - 1;
    for (let slot = hashName(view, at) & mask; ; slot = (slot + 1) & mask) {
      const key = slots[slot];
      if (key === undefined || key.isAt(view, at)) return key;
    }
  }
}

/** Checks a top-level document's size and frame, and returns its end. */
export function checkedEnd(bytes: Buffer, start: number): number {
  if (start + 5 > bytes.length) throw malformed('a document is cut short', start);
  const end = documentEnd(bytes, start, bytes.length);
  if (end - start > MAX_DOCUMENT_BYTES) throw tooLarge(int32At(bytes, start));
  return end;
}

/** A copy of a document with room behind it, for one that ends too near its buffer's end. */
export function padded(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start + PADDING);
  bytes.copy(copy, 0, start, end);
  return copy.fill(0, end - start);
}
