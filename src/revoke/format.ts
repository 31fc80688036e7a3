import { StoreFault } from "../io/store-fault.ts";
import { type Bytes, encodeBase64url } from "../token/base64.ts";
import { isObject, parseJson } from "../token/json.ts";
import type { Head, RunName } from "./log.ts";
import { EMPTY_RUN, type Run, WORDS } from "./run.ts";

const FORMAT_VERSION = 1;
const ID_BYTES = 9;
export const WORD_BYTES = 4;
/** 320 KB, which fits an item of DynamoDB's. */
export const PART_RECORDS = 20_000;

export const EMPTY_HEAD: Head = { position: 0, runs: [], recent: EMPTY_RUN, retired: [], newest: [] };

function unreadable(): StoreFault {
  return new StoreFault("a record is corrupt or of a newer format");
}

export function encodeHead(head: Head): string {
  return JSON.stringify({ version: FORMAT_VERSION, ...head, recent: [...head.recent] });
}

function isListOf(value: unknown, isItem: (item: unknown) => boolean): boolean {
  return Array.isArray(value) && value.every(isItem);
}

function isRunName(item: unknown): boolean {
  if (!isObject(item) || typeof item.id !== "string" || !Number.isInteger(item.size)) return false;
  return item.made === undefined || (isObject(item.made) && isListOf(item.made.of, (id) => typeof id === "string"));
}

/** Short, because every sync reads the head. */
export function newId(): string {
  return encodeBase64url(crypto.getRandomValues(new Uint8Array(ID_BYTES)));
}

/** Throws unless it is whole: to take a damaged head for an empty one would lift every revocation. */
export function decodeHead(text: string): Head {
  const stored: unknown = parseJson(text);
  if (!isObject(stored) || stored.version !== FORMAT_VERSION) throw unreadable();
  const { position, runs, recent, retired, newest, born, shortest } = stored;
  const isWhole =
    Number.isInteger(position) &&
    [runs, retired].every((names) => isListOf(names, isRunName)) &&
    isListOf(recent, Number.isInteger) &&
    (recent as number[]).length % WORDS === 0 &&
    isListOf(newest, (item) => isObject(item) && Array.isArray(item.digest) && isObject(item.shown));
  if (!isWhole) throw unreadable();
  return { position, runs, recent: Uint32Array.from(recent as number[]), retired, newest, born, shortest } as Head;
}

export function partNames({ id, size }: RunName): string[] {
  return Array.from({ length: Math.ceil(size / PART_RECORDS) }, (_, index) => `${id}.${index}`);
}

function partOf(run: Run, index: number): Run {
  return run.subarray(index * PART_RECORDS * WORDS, (index + 1) * PART_RECORDS * WORDS);
}

export function bytesOf(run: Run): Bytes {
  return new Uint8Array(run.buffer, run.byteOffset, run.byteLength);
}

/** The version and then the records, in little-endian words, as every platform that we run on holds them. */
export function encodePart(run: Run, index: number): Bytes {
  const records = partOf(run, index);
  const words = new Uint32Array(1 + records.length);
  words[0] = FORMAT_VERSION;
  words.set(records, 1);
  return bytesOf(words);
}

export function decodePartInto(run: Run, index: number, part: Uint8Array): void {
  const place = bytesOf(partOf(run, index));
  if (part.length !== WORD_BYTES + place.length) throw unreadable();
  if (new DataView(part.buffer, part.byteOffset).getUint32(0, true) !== FORMAT_VERSION) throw unreadable();
  place.set(part.subarray(WORD_BYTES));
}
