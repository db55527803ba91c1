import { isUtf8 } from 'node:buffer';
import { Type, type Data } from 'apache-arrow';
import { isView } from '../../columns/gather.js';
import { childLength } from '../../columns/plain.js';

function require_(holds: boolean, what: string): void {
  if (!holds) throw new RangeError(what);
}

/** apache-arrow trusts a file's lengths and offsets, and reads `undefined` past a buffer's end. */
export function validateLayout(data: Data, least: number): void {
  const { length, values, valueOffsets } = data;
  require_(length >= least, 'a column is shorter than its batch');
  if (data.typeId === Type.Null || length === 0) return;
  require_(data.nullCount === 0 || data.nullBitmap.length * 8 >= length, 'a bitmap is too short');

  if (valueOffsets) {
    require_(valueOffsets.length > length && valueOffsets[0] >= 0, 'offsets are missing');
    for (let at = 0; at < length; at++) {
      if (valueOffsets[at] > valueOffsets[at + 1]) require_(false, 'offsets are out of order');
    }
    require_(!values || valueOffsets[length] <= values.length, 'offsets point past the values');
  } else if (values) {
    const each = data.typeId === Type.Bool ? 1 / 8 : isView(data.type) ? 16 : data.stride;
    require_(values.length >= length * each, 'values are missing');
  }

  if (data.typeId === Type.Dictionary) {
    const size = data.dictionary?.length ?? 0;
    for (let at = 0; at < length; at++) {
      if (values[at] >= 0 && values[at] < size) continue;
      require_(!data.getValid(at), 'a key is not in its dictionary');
    }
  }
  for (const child of data.children) validateLayout(child, childLength(data));
}

/** Checks the text of a plain column. */
export function validateText(data: Data): void {
  if (data.typeId === Type.Utf8) {
    const text = (data.values as Uint8Array).subarray(0, data.valueOffsets[data.length]);
    require_(isUtf8(text), 'text is not UTF-8');
  }
  data.children.forEach(validateText);
}
