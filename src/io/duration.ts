const SECONDS_BY_UNIT = new Map(
  Object.entries({
    "ms millisecond": 0.001,
    "s sec second": 1,
    "m min minute": 60,
    "h hr hour": 3600,
    "d day": 86_400,
    "w week": 604_800,
    "y yr year": 31_557_600,
  }).flatMap(([names, seconds]) => names.split(" ").map((name): [string, number] => [name, seconds])),
);
const MAX_LENGTH = 64;

/** Seconds, from "30", "15m", "2 hours" or "1h30m". NaN for anything else, such as "1M", which may be a month. */
export function parseDuration(given: string): number {
  const text = given.trim();
  if (text.length > MAX_LENGTH || /M(?![A-Za-z])/.test(text)) return Number.NaN;
  if (/^-?\d+(?:\.\d+)?$/.test(text)) return Number(text);
  let seconds = 0;
  const rest = text.toLowerCase().replace(/(\d+(?:\.\d+)?) ?([a-z]+) ?/g, (_, count: string, unit: string) => {
    const singular = unit.length > 2 ? unit.replace(/s$/, "") : unit;
    seconds += Number(count) * (SECONDS_BY_UNIT.get(singular) ?? Number.NaN);
    return "#";
  });
  if (text.includes("#") || !/^-?#+$/.test(rest)) return Number.NaN;
  return rest[0] === "-" ? -seconds : seconds;
}
