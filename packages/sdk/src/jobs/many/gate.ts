/** Lets a few in at a time, in the order in which they came. */
export class Gate {
  private readonly waiting: (() => void)[] = [];

  constructor(private room: number) {}

  /** Resolves to the way out, which may be taken more than once. */
  async enter(): Promise<() => void> {
    if (this.room > 0) this.room--;
    else await new Promise<void>((admit) => this.waiting.push(admit));
    let isInside = true;
    return () => {
      if (!isInside) return;
      isInside = false;
      const next = this.waiting.shift();
      if (next) next();
      else this.room++;
    };
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    const leave = await this.enter();
    return work().finally(leave);
  }
}

/** One job's place behind one gate at a time. */
export class Place {
  private held: { gate: Gate; leave(): void } | undefined;

  get isHeld(): boolean {
    return this.held !== undefined;
  }

  /** Gives up any other place first, so that nobody waits for it meanwhile. */
  async moveTo(gate: Gate): Promise<void> {
    if (this.held?.gate === gate) return;
    this.leave();
    this.held = { gate, leave: await gate.enter() };
  }

  leave(): void {
    this.held?.leave();
    this.held = undefined;
  }
}
