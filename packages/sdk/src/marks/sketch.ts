// An invertible Bloom table. Taking one set out of another's table leaves their difference, which
// can be listed while it is small, however large the sets are.

const LANES = 4;
const CELLS_PER_LANE = 512;
/** A cell is a count and the XORs of its keys' low halves, high halves and checksums. */
const CELL_BYTES = 16;
export const SKETCH_BYTES = LANES * CELLS_PER_LANE * CELL_BYTES;

function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}

const checksum = (low: number, high: number): number => mix(mix(low + 1) ^ high);

export class Sketch {
  private readonly view: DataView;

  constructor(readonly bytes: Buffer = Buffer.alloc(SKETCH_BYTES)) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Puts a 64-bit key in (`count` 1) or takes it out (-1). */
  add(key: bigint, count: number): void {
    const low = Number(key & 0xffffffffn) | 0;
    const high = Number(key >> 32n) | 0;
    const check = checksum(low, high);
    const { view } = this;
    for (let lane = 0; lane < LANES; lane++) {
      const bits = (lane < 2 ? low : high) >>> (lane % 2 ? 16 : 0);
      const cell = (lane * CELLS_PER_LANE + (bits % CELLS_PER_LANE)) * CELL_BYTES;
      view.setInt32(cell, view.getInt32(cell) + count);
      view.setInt32(cell + 4, view.getInt32(cell + 4) ^ low);
      view.setInt32(cell + 8, view.getInt32(cell + 8) ^ high);
      view.setInt32(cell + 12, view.getInt32(cell + 12) ^ check);
    }
  }

  /** Empties the table and gives the keys taken out but never put in; undefined if it cannot tell. */
  drain(): Set<bigint> | undefined {
    const { view } = this;
    const extra = new Set<bigint>();
    // Each true step empties a cell, so more steps than cells mean a damaged table.
    let stepsLeft = LANES * CELLS_PER_LANE;
    for (let before = Infinity; stepsLeft > 0 && stepsLeft < before;) {
      before = stepsLeft;
      for (let cell = 0; cell < SKETCH_BYTES; cell += CELL_BYTES) {
        const count = view.getInt32(cell);
        const [low, high] = [view.getInt32(cell + 4), view.getInt32(cell + 8)];
        if (Math.abs(count) !== 1 || view.getInt32(cell + 12) !== checksum(low, high)) continue;
        const key = (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
        if (count < 0) extra.add(key);
        this.add(key, -count);
        stepsLeft--;
      }
    }
    return this.bytes.every((byte) => byte === 0) ? extra : undefined;
  }
}
