// Two kinds of work on an e-mail address that are all CPU.
import { hash } from 'node:crypto';

const ROUNDS = 40;
const KNOWN = Array.from({ length: 8 }, (_, n) => `juniper.${7 ** n}@example.com`);

/** Spends its time in OpenSSL. */
function stretchedHash(email: string): string {
  let text = email;
  for (let round = 0; round < ROUNDS; round++) text = hash('sha256', text);
  return text;
}

const costs = new Int32Array(64);

function editDistance(a: string, b: string): number {
  for (let j = 0; j <= b.length; j++) costs[j] = j;
  for (let i = 0; i < a.length; i++) {
    let diagonal = costs[0]!++;
    for (let j = 0; j < b.length; j++) {
      const replaced = diagonal + Number(a.charCodeAt(i) !== b.charCodeAt(j));
      diagonal = costs[j + 1]!;
      costs[j + 1] = Math.min(replaced, diagonal + 1, costs[j]! + 1);
    }
  }
  return costs[b.length]!;
}

/** Spends its time in JavaScript. */
function nearestKnown(email: string): string {
  const distances = KNOWN.map((known) => editDistance(email, known));
  return KNOWN[distances.indexOf(Math.min(...distances))]!;
}

export const WORK = { stretchedHash, nearestKnown };
export type Work = keyof typeof WORK;
