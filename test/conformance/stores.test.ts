import { FileHWMStore } from 'tidemark/files';
import { MemoryHWMStore } from 'tidemark/memory';
import { MongoHWMStore } from 'tidemark/mongodb';
import { testHWMStore } from 'tidemark/testing';
import { describe, it } from 'vitest';
import { useDatabase } from '../support/database.js';
import { useFolder } from '../support/temp.js';

const { uri } = useDatabase();
const path = useFolder();

const runner = { describe, it };
const memory = new MemoryHWMStore();

testHWMStore({ name: 'MemoryHWMStore', runner, open: () => memory });
testHWMStore({ name: 'FileHWMStore', runner, open: () => new FileHWMStore({ path }) });
testHWMStore({ name: 'MongoHWMStore', runner, open: () => new MongoHWMStore({ uri }) });
