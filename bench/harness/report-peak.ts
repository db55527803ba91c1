// Loaded before a whole command, to learn its peak memory.
import { writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { peakBytes } from './peak.js';

if (isMainThread)
  process.on('exit', () => writeSync(3, JSON.stringify({ peakBytes: peakBytes() })));
