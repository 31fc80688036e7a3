/** A time claim as a number. .NET code often writes one as text, and some issuers write "never" as a bigint. */
export function secondsIn(claim: unknown): number | undefined {
  if (typeof claim === "string") return /^\d{1,20}(?:\.\d{1,9})?$/.test(claim) ? Number(claim) : undefined;
  return typeof claim === "number" || typeof claim === "bigint" ? Number(claim) : undefined;
}

/** A NumericDate as ISO 8601, or as its number where no date can hold it. */
export function formatTime(seconds: number): string {
  const date = new Date(Math.floor(seconds) * 1000);
  return Number.isNaN(date.getTime()) ? String(seconds) : date.toISOString().replace(".000", "");
}

const UNITS = [
  ["year", 31_557_600],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

/** "4 minutes ago" or "in 2 hours". */
export function relativeTime(seconds: number, now: number): string {
  const distance = Math.abs(seconds - now);
  const [unit, size] = UNITS.find(([, length]) => distance >= length) ?? ["second", 1];
  const count = Math.floor(distance / size);
  const span = `${count} ${unit}${count === 1 ? "" : "s"}`;
  return seconds > now ? `in ${span}` : `${span} ago`;
}
