import { ScratchFile } from '../../base/scratch-file.js';
import type { Changes } from '../../ports/watcher.js';

const MOST_IN_MEMORY = 16 * 1024 * 1024;
const MOST_ON_DISK = 4 * 1024 ** 3;
/** The bound for changes that cannot go to disk. */
const MOST_UNSTOWED = 64 * 1024 * 1024;
const GUESSED_BYTES_EACH = 1024;

interface Waiting {
  readonly isQuiet: boolean;
  readonly bytesInMemory: number;
  load(): Changes;
}

/** Changes that have been read and wait for their turn: the first in memory, the rest on disk. */
export class ChangeBacklog {
  private readonly waiting: Waiting[] = [];
  private file: ScratchFile | undefined;
  private inMemory = 0;
  private onDisk = 0;

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  get isFull(): boolean {
    return this.inMemory >= MOST_UNSTOWED;
  }

  /** The stretch with no changes that is all it holds, if so. */
  get onlyQuiet(): Changes | undefined {
    const [first, second] = this.waiting;
    return first?.isQuiet && !second ? first.load() : undefined;
  }

  add(changes: Changes): void {
    if (this.waiting.at(-1)?.isQuiet) this.waiting.pop();
    const isQuiet = changes.count === 0;
    const bytes = isQuiet ? 0 : (changes.bytes ?? changes.count * GUESSED_BYTES_EACH);
    const stowed = !isQuiet && this.inMemory >= MOST_IN_MEMORY && this.stow(changes, bytes);
    const bytesInMemory = stowed ? 0 : bytes;
    this.inMemory += bytesInMemory;
    this.waiting.push({ isQuiet, bytesInMemory, load: stowed || holding(changes) });
  }

  take(): Changes {
    const { bytesInMemory, load } = this.waiting.shift()!;
    this.inMemory -= bytesInMemory;
    const changes = load();
    if (this.isEmpty) this.close();
    return changes;
  }

  /** Frees the disk. */
  close(): void {
    this.file?.close();
    [this.file, this.onDisk] = [undefined, 0];
  }

  private stow(changes: Changes, bytes: number): (() => Changes) | undefined {
    if ((this.onDisk += bytes) > MOST_ON_DISK) return undefined;
    const file = (this.file ??= new ScratchFile('The changes'));
    try {
      return changes.stow?.((kept) => file.keep(kept));
    } catch {
      // With no room on disk they stay in memory. Once that is full, the source has to hold the rest.
      this.onDisk = Infinity;
      return undefined;
    }
  }
}

const holding = (changes: Changes) => (): Changes => changes;
