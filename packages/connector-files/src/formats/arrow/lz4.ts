const MAGIC = 0x184d2204;
const STORED = 0x80000000;
const MIN_MATCH = 4;
const [HAS_DICTIONARY, HAS_SIZE, HAS_BLOCK_CHECKSUMS] = [1, 8, 16];

/** Decodes one LZ4 frame that must fill exactly `size` bytes. */
export function decodeLz4Frame(input: Buffer, size: number): Uint8Array {
  // No sequence of the format expands further, so a false size is refused before it is allocated.
  if (input.readUInt32LE(0) !== MAGIC || size > input.length * 255) throw broken();
  const flags = input.readUInt8(4);
  if (flags & HAS_DICTIONARY) throw broken();
  const output = new Uint8Array(size);
  let written = 0;
  for (let at = flags & HAS_SIZE ? 15 : 7; ;) {
    const header = input.readUInt32LE(at);
    if (header === 0) break;
    const end = at + 4 + (header & ~STORED);
    if (end > input.length) throw broken();
    const block = input.subarray(at + 4, end);
    if (header & STORED) output.set(block, written);
    written = header & STORED ? written + block.length : decodeBlock(block, output, written);
    at = end + (flags & HAS_BLOCK_CHECKSUMS ? 4 : 0);
  }
  if (written !== size) throw broken();
  return output;
}

function decodeBlock(block: Uint8Array, output: Uint8Array, written: number): number {
  let at = 0;
  const extended = (length: number): number => {
    for (let more = length === 15; more; more = block[at++] === 255) {
      if (at >= block.length) throw broken();
      length += block[at]!;
    }
    return length;
  };
  while (at < block.length) {
    const token = block[at++]!;
    let literals = extended(token >> 4);
    if (at + literals > block.length || written + literals > output.length) throw broken();
    while (literals-- > 0) output[written++] = block[at++]!;
    if (at === block.length) break;
    if (at + 2 > block.length) throw broken();
    let from = written - (block[at++]! | (block[at++]! << 8));
    const end = written + extended(token & 15) + MIN_MATCH;
    if (from < 0 || from === written || end > output.length) throw broken();
    while (written < end) output[written++] = output[from++]!;
  }
  return written;
}

function broken(): Error {
  return new RangeError('an LZ4 frame is broken');
}
