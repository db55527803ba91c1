/** The number `digits × 10^exponent`. Window edges are computed in it, so that nothing rounds. */
export interface Exact {
  readonly digits: bigint;
  readonly exponent: number;
}

export const whole = (digits: bigint): Exact => ({ digits, exponent: 0 });

export function parseExact(text: string): Exact | undefined {
  const match = /^([+-]?\d+)(?:\.(\d+))?(?:e([+-]?\d{1,4}))?$/i.exec(text);
  if (!match) return undefined;
  const [, integer, fraction = '', power = '0'] = match;
  return { digits: BigInt(integer + fraction), exponent: Number(power) - fraction.length };
}

export function formatExact({ digits, exponent }: Exact): string {
  if (exponent === 0) return String(digits);
  if (exponent > 0 || exponent < -40) return `${digits}E${exponent}`;
  const text = String(digits < 0n ? -digits : digits).padStart(1 - exponent, '0');
  return `${digits < 0n ? '-' : ''}${text.slice(0, exponent)}.${text.slice(exponent)}`;
}

/** Both numbers' digits at one exponent, and that exponent. */
export function align(a: Exact, b: Exact): [bigint, bigint, number] {
  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (x: Exact): bigint => x.digits * 10n ** BigInt(x.exponent - exponent);
  return [scaled(a), scaled(b), exponent];
}

/** The number as an integer, if it is one. */
export function integerOf(value: Exact): bigint | undefined {
  const [digits, one] = align(value, whole(1n));
  return digits % one === 0n ? digits / one : undefined;
}
