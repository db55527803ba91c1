import { TidemarkError } from '@tidemark/sdk';
import type { Field, Schema } from 'apache-arrow';
import { changed } from './fields.js';
import { parseSchema } from './parse.js';

/** Types for some fields, as DDL or Arrow fields. A dotted name is a nested path. */
export type SchemaHints = Schema | readonly Field[] | string;

/** Hinted paths as a tree. A leaf holds its field, when that is known. */
export interface HintTree {
  field?: Field;
  readonly children: Map<string, HintTree>;
}

function hintFields(hints: SchemaHints | undefined): readonly Field[] {
  if (hints === undefined) return [];
  if (typeof hints === 'string') return parseSchema(hints).fields;
  return 'fields' in hints ? hints.fields : hints;
}

export function hintPaths(hints: SchemaHints | undefined): string[][] {
  return hintFields(hints).map((field) => field.name.split('.'));
}

export function pathTree(
  paths: readonly (readonly string[])[],
  fields?: readonly Field[],
): HintTree {
  const root: HintTree = { children: new Map() };
  const leaves = new Set<HintTree>();
  paths.forEach((path, index) => {
    let node = root;
    let overlaps = false;
    for (const name of path) {
      if (!node.children.has(name)) node.children.set(name, { children: new Map() });
      node = node.children.get(name)!;
      overlaps ||= leaves.has(node);
    }
    if (overlaps || node.children.size > 0) {
      throw new TidemarkError(
        'INVALID_OPTION',
        `The schema hint for ${JSON.stringify(path.join('.'))} overlaps another. Keep one of them.`,
      );
    }
    leaves.add(node);
    if (fields) node.field = changed(fields[index]!, { name: path.at(-1)! });
  });
  return root;
}

export function hintTree(hints: SchemaHints | undefined): HintTree {
  const fields = hintFields(hints);
  return pathTree(hintPaths(fields), fields);
}
