import { test } from 'vitest';
import { useDatabase } from '../support/database.js';
import { Twins } from './compare.js';
import { Generator, PATHS, rounds, SMALL, type Doc } from './generate.js';

const twins = new Twins(useDatabase().db);
const g = new Generator();

const id = () => g.pick<unknown>([...SMALL, 'a', 'A', null, { x: 1 }]);
const withId = () => ({ ...g.document(2), _id: g.below(12) ? id() : g.value(1) });
const assignments = () =>
  Object.fromEntries(g.list(1, 2, () => [g.pick([...PATHS, 'z', 'a.2', '_id']), g.value(1)]));
const change = () =>
  g.oneOf<Doc>(
    () => g.document(2),
    () => g.document(2),
    withId,
    () => ({ $set: assignments() }),
    () => ({ $set: assignments(), [g.pick(['$unset', '$setOnInsert'])]: assignments() }),
  );
const key = () =>
  g.oneOf<Doc>(
    () => ({ _id: id() }),
    () => ({ _id: { $eq: id() } }),
    () => ({ 'c.a': { $eq: g.pick(SMALL) }, _id: id() }),
  );

const STATEMENTS = {
  insert: withId,
  update: () => ({ q: key(), u: change(), upsert: g.below(3) > 0 }),
  delete: () => (g.below(4) ? { q: key(), limit: 1 } : { q: { a: { $gt: g.scalar() } }, limit: 0 }),
};

const schema = {
  required: ['a'],
  properties: {
    a: { not: { bsonType: 'date' }, minimum: 0, maxLength: 2, maxItems: 2 },
    b: {
      anyOf: [
        { type: 'number' },
        { enum: ['a', null] },
        { bsonType: 'array', items: { bsonType: 'number' } },
      ],
    },
  },
};

test.each<[string, Doc, Doc[]]>([
  ['plain', {}, []],
  ['unique', {}, [{ key: { a: 1 }, name: 'a', unique: true }]],
  ['compound', {}, [{ key: { 'a.a': 1, b: 1 }, name: 'ab', unique: true, sparse: true }]],
  [
    'partial',
    {},
    [{ key: { a: 1 }, name: 'a', unique: true, partialFilterExpression: { b: { $gt: 0 } } }],
  ],
  ['validated', { validator: { $jsonSchema: schema } }, []],
  ['caseless', { collation: { locale: 'en', strength: 2 } }, []],
])('writes to a %s collection', async (name, options, indexes) => {
  await twins.load(name, [], options, indexes);
  for (let round = 0; round < rounds(60); round++) {
    const kind = g.pick(['insert', 'update', 'update', 'delete'] as const);
    const statements = g.list<Doc>(1, 3, STATEMENTS[kind]);
    await twins.write(kind, name, statements, g.below(2) === 0);
    await twins.aggregate(name, [], {}, statements);
    if (twins.differs) break;
  }
  twins.expectAgreement();
});
