import { expect, test } from 'vitest';
import { failsWith, lake } from './support.js';

test('an update without its document is not taken for a delete', async () => {
  const { put, rows } = lake();
  const events: string[] = [];
  function stateAfter(operationType: string, _id: number, fullDocument: object | null) {
    const token = { _data: `0${events.length}` };
    events.push(JSON.stringify({ _id: token, operationType, documentKey: { _id }, fullDocument }));
    put('log.jsonl', events.join('\n'));
    return rows('log.jsonl', { options: { currentState: true } });
  }
  expect(await stateAfter('update', 1, { _id: 1 })).toEqual([{ _id: 1 }]);
  await expect(stateAfter('update', 2, null)).rejects.toMatchObject(
    failsWith('UNSUPPORTED', /lacks documents \(1\)/),
  );
  expect(await stateAfter('delete', 2, null)).toEqual([{ _id: 1 }]);
});
