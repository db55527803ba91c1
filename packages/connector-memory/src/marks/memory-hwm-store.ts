import { checkOptions, HWMStore, type HWMRecord, type HWMStoreOptions } from '@tidemark/sdk';

/** Keeps marks for as long as the object lives. */
export class MemoryHWMStore extends HWMStore {
  private readonly records = new Map<string, HWMRecord>();

  constructor(options: HWMStoreOptions = {}) {
    checkOptions('MemoryHWMStore', options, ['historyLimit']);
    super(options);
  }

  protected load(name: string): Promise<unknown> {
    return Promise.resolve(structuredClone(this.records.get(name)));
  }

  protected save(record: HWMRecord, expected: string | undefined): Promise<boolean> {
    const current = this.records.get(record.name)?.revision === expected;
    if (current) this.records.set(record.name, record);
    return Promise.resolve(current);
  }

  protected remove(name: string): Promise<boolean> {
    return Promise.resolve(this.records.delete(name));
  }

  protected names(): Promise<string[]> {
    return Promise.resolve([...this.records.keys()]);
  }
}
