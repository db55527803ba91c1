import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import {
  allHooks,
  defineSlots,
  hasHooks,
  hook,
  HookScope,
  hooksOf,
  inheritSlots,
} from '@tidemark/hooks';

/** A fresh class, so that no test sees another's hooks. */
function shopClass() {
  class Shop {
    constructor() {
      inheritSlots(this);
    }
    static open(name: string): string {
      return name;
    }
    price(count: number): number {
      if (count < 0) throw new RangeError('negative');
      return count * 10;
    }
    async order(count: number): Promise<number> {
      await sleep(1);
      if (count < 0) throw new RangeError('negative');
      return count === 0 ? 0 : 1 + (await this.order(count - 1));
    }
    plain(): void {}
  }
  return defineSlots(Shop, ['price', 'order', 'open']);
}

describe('a hook', () => {
  it('replaces arguments and results, until it is unbound', () => {
    const Shop = shopClass();
    const binding = hook(Shop, 'price', {
      before(call) {
        call.args = [call.args[0] + 1];
      },
      after: (price) => price + 5,
    });
    expect(new Shop().price(1)).toBe(25);
    binding.unbind();
    expect(new Shop().price(1)).toBe(10);
  });

  it('skips the method and inner hooks, but not outer ones', async () => {
    const shop = new (shopClass())();
    const inner = vi.fn();
    hook(shop, 'order', { after: (total) => total + 1 });
    hook(shop, 'order', { before: (call) => call.skip(7) });
    hook(shop, 'order', { before: inner });
    await expect(shop.order(-1)).resolves.toBe(8);
    expect(inner).not.toHaveBeenCalled();
  });

  it('keeps a result only when after returns undefined', () => {
    const shop = new (shopClass())();
    hook(shop, 'price', { after: (price) => (price > 10 ? 0 : undefined) });
    expect([shop.price(1), shop.price(2)]).toEqual([10, 0]);
  });

  it('sees, replaces or recovers from an error, and never swallows one by accident', async () => {
    const shop = new (shopClass())();
    const seen: unknown[] = [];
    hook(shop, 'order', { error: ((error: unknown) => seen.push(error)) as never, priority: -1 });
    await expect(shop.order(-1)).rejects.toThrow('negative');
    expect(seen).toEqual([new RangeError('negative')]);
    hook(shop, 'order', { error: () => Promise.reject(new Error('replaced')) });
    await expect(shop.order(-1)).rejects.toThrow('replaced');
    hook(shop, 'price', { error: (_error, call) => call.recover(0) });
    expect(shop.price(-1)).toBe(0);
  });

  it('retries with around', async () => {
    const shop = new (shopClass())();
    hook(shop, 'order', { around: (next, call) => next(...call.args).catch(() => next(2)) });
    await expect(shop.order(-1)).resolves.toBe(2);
  });

  it('is awaited on an async slot, where a throw becomes a rejection', async () => {
    const shop = new (shopClass())();
    hook(shop, 'order', {
      async before(call) {
        await sleep(1);
        call.args = [0];
      },
    });
    await expect(shop.order(-1)).resolves.toBe(0);
    hook(shop, 'order', {
      priority: 1,
      before() {
        throw new Error('refused');
      },
    });
    await expect(shop.order(1)).rejects.toThrow('refused');
  });

  it('cannot be async on a synchronous slot', () => {
    const shop = new (shopClass())();
    hook(shop, 'price', { after: (async () => 1) as never });
    expect(() => shop.price(1)).toThrow('Shop.price is synchronous');
  });

  it('runs by priority, then in the order of binding, wherever it is bound', () => {
    const Shop = shopClass();
    const shop = new Shop();
    const log: string[] = [];
    const note = (name: string, priority = 0) => ({
      priority,
      before: () => void log.push(name),
      after: () => void log.push(name.toUpperCase()),
    });
    hook(Shop, 'price', note('d', -1));
    hook(shop, 'price', note('b'));
    hook(Shop, 'price', note('c'));
    hook(shop, 'price', note('a', 5));
    shop.price(1);
    expect(log.join('')).toBe('abcdDCBA');
  });

  it('fires for concurrent and recursive calls', async () => {
    const shop = new (shopClass())();
    const before = vi.fn();
    hook(shop, 'order', { before });
    await Promise.all([shop.order(2), shop.order(3)]);
    expect(before).toHaveBeenCalledTimes(7);
  });

  it('works on a static method', () => {
    const Shop = shopClass();
    hook(Shop, 'open', { after: (name) => `${name}!` });
    expect(Shop.open('a')).toBe('a!');
    expect(hooksOf(Shop).skip(() => Shop.open('a'))).toBe('a');
  });

  it('is refused when it is malformed or has no slot', () => {
    const Shop = shopClass();
    expect(() => hook(Shop, 'plain', { before() {} })).toThrow('Its slots are: price, order, open');
    expect(() => hook(Shop, 'price', { befor() {} } as never)).toThrow('no "befor"');
    expect(() => hook(Shop, 'price', {})).toThrow('at least one');
    expect(() => hook(Shop, 'price', { before() {}, priority: NaN })).toThrow('must be a number');
    expect(() => defineSlots(Shop, ['nothing' as never])).toThrow('no method "nothing"');
  });
});

describe('reach', () => {
  it('fires once through super, and for an override that never calls it', async () => {
    const Shop = shopClass();
    const before = vi.fn();
    hook(Shop, 'order', { before });
    class Late extends Shop {
      override async order(): Promise<number> {
        await sleep(1);
        return super.order(0);
      }
    }
    class Later extends Late {
      override order = super.order;
    }
    class Own extends Shop {
      override async order(): Promise<number> {
        return 1;
      }
    }
    for (const Type of [Late, Later, Own]) {
      before.mockClear();
      await new Type().order();
      expect(before).toHaveBeenCalledTimes(1);
    }
  });

  it('keeps the hooks of a subclass or an instance from the others', () => {
    const Shop = shopClass();
    class Outlet extends Shop {}
    const shop = new Shop();
    hook(Outlet, 'price', { after: () => 1 });
    hook(shop, 'price', { after: () => 2 });
    expect([new Outlet(), shop, new Shop()].map((one) => one.price(1))).toEqual([1, 2, 10]);
    expect([hasHooks(shop, 'price'), hasHooks(new Shop(), 'price')]).toEqual([true, false]);
  });

  it('keeps scopes apart', () => {
    const Shop = shopClass();
    const [one, two] = [new HookScope(), new HookScope()];
    one.hook(Shop, 'price', { after: () => 1 });
    two.hook(Shop, 'price', { after: () => 2 });
    const shops = [one.add(new Shop()), two.add(new Shop()), new Shop()];
    expect(shops.map((shop) => shop.price(1))).toEqual([1, 2, 10]);
    one.unbind();
    expect(shops.map((shop) => shop.price(1))).toEqual([10, 2, 10]);
  });

  it('crosses copies of the package, and of a class with an id', async () => {
    vi.resetModules();
    const copy = await import('@tidemark/hooks');
    expect(copy.hook).not.toBe(hook);
    const [First, Second] = [defineSlots, copy.defineSlots].map((define) =>
      define(
        class {
          run(): number {
            return 1;
          }
        },
        ['run'],
        { id: 'test.Twice' },
      ),
    );
    copy.hook(First!, 'run', { after: () => 2 });
    expect([new First!().run(), new Second!().run()]).toEqual([2, 2]);
    expect(allHooks.skip(() => new Second!().run())).toBe(1);
  });
});

describe.each(['hook', 'slot', 'instance', 'class', 'global'] as const)('%s switch', (level) => {
  function setUp() {
    const Shop = shopClass();
    const shop = new Shop();
    const control = {
      hook: hook(shop, 'price', { after: () => 1 }),
      slot: hooksOf(Shop, 'price'),
      instance: hooksOf(shop),
      class: hooksOf(Shop),
      global: allHooks,
    }[level];
    return { control, fires: () => shop.price(5) === 1 };
  }

  it('turns off and on, and a skip leaves off what was off', () => {
    const { control, fires } = setUp();
    control.disable();
    control.skip(() => {});
    const whileOff = [control.enabled, fires()];
    control.enable();
    expect([...whileOff, control.enabled, fires()]).toEqual([false, false, true, true]);
  });

  it('skips for its own async chain only', async () => {
    const { control, fires } = setUp();
    const inside = control.skip(() => sleep(5).then(fires));
    expect(await sleep(1).then(fires)).toBe(true);
    expect(await inside).toBe(false);
  });

  it('ends a skip on an exception, even for work that it left running', async () => {
    const { control, fires } = setUp();
    let straggler: Promise<boolean> | undefined;
    const failing = control.skip(async () => {
      straggler = sleep(5).then(fires);
      throw new Error('stop');
    });
    await expect(failing).rejects.toThrow('stop');
    expect([fires(), await straggler]).toEqual([true, true]);
  });
});
