// What a Worker and the Durable Object say to each other. Runs travel as their bytes, so a cold Worker parses nothing.
import { StoreFault } from "../../io/store-fault.ts";
import { bytesOf, decodeHead, encodeHead, WORD_BYTES } from "../../revoke/format.ts";
import type { Change, Head, LogState, RunName } from "../../revoke/log.ts";
import { assemble } from "../../revoke/merged-runs.ts";
import { type Run, WORDS } from "../../revoke/run.ts";
import { utf8Bytes } from "../../token/base64.ts";

export interface Holdings {
  /** The ids of the runs that the caller has already. */
  held: string[];
  /** Whether it can make a merged run from its parts. A Worker of 7b94620 cannot. */
  merges?: boolean;
}

export type LogCall =
  | ({ operation: "read" } & Holdings)
  | ({ operation: "append"; changes: readonly Change[]; now: number } & Holdings)
  | { operation: "tidy"; now: number };

/** The runs that an answer carries. */
export type Parcel = [RunName, Run][];

const NEWLINE = 0x0a;

function lacking({ head, runs }: LogState, held: readonly string[]): Parcel {
  return head.runs.flatMap((name, at) => (held.includes(name.id) ? [] : [[name, runs[at] as Run]]));
}

/** The head on one line, and then the runs. A stream, so that they are not copied for each caller. */
export function encodeState(
  state: LogState,
  held: readonly string[],
  parcel: Parcel = lacking(state, held),
): ReadableStream<Uint8Array> {
  const head: Head & { sent: RunName[] } = { ...state.head, sent: parcel.map(([{ id, size }]) => ({ id, size })) };
  const line = utf8Bytes(encodeHead(head));
  // Line breaks fill it up to a whole word, so that the runs can be used where they land.
  const filler = new Uint8Array(WORD_BYTES - (line.length % WORD_BYTES)).fill(NEWLINE);
  return new ReadableStream({
    start(controller) {
      for (const bytes of [line, filler, ...parcel.map(([, run]) => bytesOf(run))]) controller.enqueue(bytes);
      controller.close();
    },
  });
}

export function decodeState(buffer: ArrayBuffer, held: ReadonlyMap<string, Run>): LogState {
  const bytes = new Uint8Array(buffer);
  const end = bytes.indexOf(NEWLINE);
  const line = new TextDecoder().decode(bytes.subarray(0, end));
  const head = decodeHead(line);
  // An object of 7b94620 does not say what it sends.
  const sent: RunName[] = JSON.parse(line).sent ?? head.runs.filter(({ id }) => !held.has(id));
  const atHand = new Map(held);
  let at = end + WORD_BYTES - (end % WORD_BYTES);
  for (const { id, size } of sent) {
    const start = at;
    at += size * WORDS * WORD_BYTES;
    if (at <= bytes.length) atHand.set(id, new Uint32Array(buffer, start, size * WORDS));
  }
  const runs = assemble(head, atHand);
  if (!runs) throw new StoreFault("its answer was cut short");
  return { head, runs };
}
