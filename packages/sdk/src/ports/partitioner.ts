import type { JsonObject } from './json.js';
import type { ReadContext, ReadRequest } from './reader.js';

/** A part of a request, in terms that the connector's reader understands. `{}` is all of it. */
export type Partition = JsonObject;

/** Splits a request into partitions that hold each of its rows exactly once. */
export interface Partitioner {
  partitions(request: ReadRequest, context: ReadContext): Partition[] | Promise<Partition[]>;
}
