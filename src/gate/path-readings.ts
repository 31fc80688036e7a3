import { JotgateError } from "../errors.ts";

const MAX_READINGS = 512;
const MAX_TOTAL_LENGTH = 512 * 1024;

// Anything that some origin might decode, split on, strip or resolve.
const OPEN_TO_READING = /[^!$&-:=@-[^_a-z~]|\/\/|\/\./;

/** One spelling for what every origin reads alike: escapes in upper case, and all that cannot stand bare escaped. */
export function canonicalEscapes(path: string): string {
  return path
    .toWellFormed()
    .replace(/[^!-~]+/g, encodeURIComponent)
    .replace(/%[\da-f]{2}/gi, (sequence) => sequence.toUpperCase());
}

function decoding(pattern: RegExp): (path: string) => string {
  return (path) => canonicalEscapes(path.replace(pattern, decodeURIComponent));
}

function resolvingDots(dot: RegExp): (path: string) => string {
  return (path) => {
    const kept: string[] = [];
    const segments = path.slice(1).split("/");
    segments.forEach((segment, index) => {
      const dots = segment.replace(dot, ".");
      if (dots === "..") kept.pop();
      if (dots !== "." && dots !== "..") kept.push(segment);
      else if (index === segments.length - 1) kept.push("");
    });
    return `/${kept.join("/")}`;
  };
}

/** What servers and frameworks do to a path. A chain of them may do any of these, in any order. */
const STEPS: readonly ((path: string) => string)[] = [
  // Printable ASCII, but for the characters below that change a path's structure.
  decoding(/%(?!2[035F]|3[BF]|5C|7F)[2-7][\dA-F]/g),
  decoding(/%2F/g),
  decoding(/%5C/g),
  decoding(/%3B/g),
  decoding(/%25/g),
  (path) => path.replaceAll("\\", "/"),
  (path) => path.replace(/;[^/]*/g, ""),
  (path) => path.replace(/;.*/, ""),
  (path) => path.replace(/\/{2,}/g, "/"),
  resolvingDots(/\./g),
  // The URL standard takes %2E for a dot without decoding anything else.
  resolvingDots(/%2E/g),
  // Decoded and then parsed again, these end the path.
  (path) => path.replace(/(?:#|%23|%3F|%00).*/, ""),
  // The URL standard drops tabs and line breaks, and some routers trim each segment.
  (path) => path.replace(/%0[9AD]/g, ""),
  (path) =>
    path.replace(/(?:%20)+/g, (gap, at) => (path[at - 1] === "/" || (path[at + gap.length] ?? "/") === "/" ? "" : gap)),
  // `new URL(path, base)` takes what follows two slashes for a host.
  (path) => path.replace(/^\/{2,}[^/]*\/?/, "/"),
];

/** Every path that an origin could take this one for, itself first. Letter case and a final slash are the router's. */
export function readingsOf(path: string): string[] {
  if (!OPEN_TO_READING.test(path)) return [path];
  const readings = new Set([canonicalEscapes(path)]);
  let totalLength = 0;
  for (const reading of readings) {
    totalLength += reading.length;
    if (readings.size > MAX_READINGS || totalLength > MAX_TOTAL_LENGTH) {
      throw new JotgateError("request_invalid", "The path can be read in too many ways to be checked.");
    }
    for (const step of STEPS) readings.add(step(reading));
  }
  return [...readings];
}

export function hasParentSegment(path: string): boolean {
  return readingsOf(path).some((reading) => /\/\.\.(?:\/|$)/.test(reading));
}
