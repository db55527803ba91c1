import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tableFromIPC, tableToIPC, Table, Type } from 'apache-arrow';
import {
  BsonDecoder,
  encodeBatch,
  parseSchema,
  SchemaInference,
  type RawDocuments,
} from 'tidemark/bson-arrow';
import { sharedData } from '../support/shared-data.js';

interface Suite {
  valid?: {
    description: string;
    canonical_bson: string;
    degenerate_bson?: string;
    lossy?: boolean;
  }[];
  decodeErrors?: { description: string; bson: string }[];
}

const folder = sharedData('bson-corpus');
const raw = (hex: string): RawDocuments => ({
  bytes: Buffer.from(hex, 'hex'),
  starts: Uint32Array.of(0),
});

function decode(hex: string): Table {
  const inference = new SchemaInference();
  inference.add(raw(hex));
  return new Table(new BsonDecoder(inference.schema(), { inferred: true }).decode(raw(hex)));
}

function hexOf(table: Table): string {
  return encodeBatch(tableFromIPC(tableToIPC(table)).batches[0]!).bytes.toString('hex');
}

/** The value of `{d: <decimal>}` as sign, digits without trailing zeros, and exponent. */
function decimalValue(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  const bits = (bytes.readBigUInt64LE(15) << 64n) | bytes.readBigUInt64LE(7);
  let digits = BigInt.asUintN(113, bits);
  let exponent = BigInt.asUintN(14, bits >> 113n);
  if (digits === 0n) return '0';
  for (; digits % 10n === 0n; digits /= 10n) exponent++;
  return `${bits >> 127n} ${digits} ${exponent}`;
}

describe.skipIf(!folder)('the BSON corpus', () => {
  test.each(folder ? readdirSync(folder) : ['absent'])('%s', (file) => {
    const suite = JSON.parse(readFileSync(join(folder!, file), 'utf8')) as Suite;
    for (const { description, canonical_bson, degenerate_bson, lossy } of suite.valid ?? []) {
      const expected = canonical_bson.toLowerCase();
      for (const hex of [canonical_bson, degenerate_bson ?? canonical_bson]) {
        const table = decode(hex);
        if (lossy && file.startsWith('decimal')) {
          // Encodings that are not canonical, such as a NaN with a payload, keep their value.
          const text = (of: string) =>
            new BsonDecoder(parseSchema('d DECIMAL128')).decode(raw(of))[0]!.get(0)!.d;
          expect(text(hexOf(table)).replace(/^0E.*/, '0'), description).toBe(
            text(hex).replace(/^0E.*/, '0'),
          );
        } else if (table.schema.fields[0]?.typeId === Type.Decimal && hexOf(table) !== expected) {
          // An Arrow decimal of scale 0 writes 1E+3 as 1000.
          expect(table.schema.fields[0].type.scale, description).toBe(0);
          expect(decimalValue(hexOf(table)), description).toBe(decimalValue(expected));
        } else expect(hexOf(table), description).toBe(expected);
      }
    }
    for (const { description, bson } of suite.decodeErrors ?? []) {
      // A reader of dumps takes the bytes after a document for the next one.
      const size = bson.length >= 8 ? Buffer.from(bson, 'hex').readInt32LE() * 2 : 0;
      const both = () => [decode(bson), size < bson.length && decode(bson.slice(size))];
      expect(both, description).toThrow(expect.objectContaining({ code: 'MALFORMED_DATA' }));
    }
  });
});
