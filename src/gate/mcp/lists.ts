// Takes what its caller may not use out of a list, in a JSON answer or in an event stream.

import { MAX_TOOL_CALL_BYTES } from "../../base/limits.ts";
import { isEventStream } from "../../io/event-stream.ts";
import { isObject, parseJson, stringifyJson } from "../../token/json.ts";
import type { AnswerEditor, BodyFilter } from "../decision.ts";
import type { Target } from "./targets.ts";

export interface ListRequest {
  mayUse(target: Target): boolean;
  /** Of the request that asks for a list. Absent for a stream that may bring any request's answer. */
  asked?: { id: unknown };
  onFailure(reason: string): void;
}

const LISTS = [
  ["tools", "tools", "name"],
  ["prompts", "prompts", "name"],
  ["resources", "resources", "uri"],
  ["resourceTemplates", "resources", "uriTemplate"],
] as const;
/** What describes the whole list, or would let a cache keep this caller's part of it. */
const OF_THE_WHOLE =
  "content-length content-encoding content-digest digest etag last-modified expires cache-control cdn-cache-control cloudflare-cdn-cache-control surrogate-control".split(
    " ",
  );
const TOO_LARGE = `it is larger than ${MAX_TOOL_CALL_BYTES / 1024 / 1024} MiB; have the server send it in pages`;
const INTERNAL_ERROR = -32_603;
const LINE_END = /\r\n|\r|\n/;
const EVENT_END = /(?:\r\n|\r(?!\n)|\n){2}/g;

/** Whether the message was a list. The cursor stays, so a page may come out empty with more to follow. */
function filterMessage(message: unknown, { mayUse }: ListRequest): boolean {
  const result = isObject(message) && message.result;
  if (!isObject(result)) return false;
  const present = LISTS.filter(([member]) => Array.isArray(result[member]));
  for (const [member, kind, key] of present) {
    result[member] = (result[member] as unknown[]).filter(
      (item) => isObject(item) && typeof item[key] === "string" && mayUse({ kind, name: item[key] }),
    );
  }
  if (present.length > 0 && "cacheScope" in result) result.cacheScope = "private";
  return present.length > 0;
}

/** The text itself if it holds no list, and undefined if it is no JSON. */
function filterJson(text: string, request: ListRequest): string | undefined {
  try {
    const parsed = parseJson(text);
    if (parsed === undefined) return undefined;
    const changed = [parsed].flat().filter((message) => filterMessage(message, request));
    return changed.length > 0 ? stringifyJson(parsed) : text;
  } catch {
    // Nested too deeply.
    return undefined;
  }
}

/** The status has gone out by now, so the failure is JSON-RPC's. */
function failure({ asked, onFailure }: ListRequest, reason: string): string {
  onFailure(reason);
  const error = { code: INTERNAL_ERROR, message: `jotgate cannot filter this list: ${reason}.` };
  return JSON.stringify({ jsonrpc: "2.0", id: asked?.id ?? null, error });
}

function jsonFilter(request: ListRequest): BodyFilter {
  const decoder = new TextDecoder();
  let [text, bytes] = ["", 0];
  return {
    push(chunk) {
      bytes += chunk.length;
      text = bytes > MAX_TOOL_CALL_BYTES ? "" : text + decoder.decode(chunk, { stream: true });
      return "";
    },
    end() {
      if (bytes > MAX_TOOL_CALL_BYTES) return failure(request, TOO_LARGE);
      return filterJson(text + decoder.decode(), request) ?? failure(request, "it is not JSON of up to 64 levels");
    },
  };
}

function filterEvent(event: string, request: ListRequest): string {
  const lines = event.split(LINE_END).filter(Boolean);
  const isData = (line: string): boolean => /^data(?::|$)/.test(line);
  const data = lines
    .filter(isData)
    .map((line) => line.slice("data:".length))
    .join("\n");
  const filtered =
    filterJson(data, request) ??
    (request.asked && data.trim() ? failure(request, "it is not JSON of up to 64 levels") : data);
  return filtered === data
    ? event
    : `${[...lines.filter((line) => !isData(line)), `data: ${filtered}`].join("\n")}\n\n`;
}

/** Holds back one event at a time. On a stream of any answers, one that is too large to be a list passes as it comes. */
function eventFilter(request: ListRequest): BodyFilter {
  const decoder = new TextDecoder();
  // The end of an event may be split between chunks, so the last characters are looked at again.
  let [held, tail, isTooLarge] = ["", "", false];

  function hold(text: string): string {
    if (isTooLarge) return request.asked ? "" : text;
    held += text;
    if (held.length <= MAX_TOOL_CALL_BYTES) return "";
    const sent = request.asked ? `data: ${failure(request, TOO_LARGE)}\n\n` : held;
    [held, isTooLarge] = ["", true];
    return sent;
  }

  function release(): string {
    const sent = isTooLarge ? "" : filterEvent(held, request);
    [held, isTooLarge] = ["", false];
    return sent;
  }

  return {
    push(chunk) {
      const text = tail + decoder.decode(chunk, { stream: true });
      let [sent, from, lastEnd] = ["", tail.length, 0];
      for (const { index, 0: mark } of text.matchAll(EVENT_END)) {
        lastEnd = index + mark.length;
        sent += hold(text.slice(from, lastEnd)) + release();
        from = lastEnd;
      }
      tail = text.slice(lastEnd).slice(-2);
      return sent + hold(text.slice(from));
    },
    end: release,
  };
}

export function listEditor(request: ListRequest): AnswerEditor {
  return (status, header) => {
    const isStream = isEventStream(header("content-type"));
    const isCompressed = !/^(?:identity)?$/i.test(header("content-encoding") ?? "");
    if (status !== 200 || (!request.asked && (!isStream || isCompressed))) return undefined;
    const edit = {
      remove: OF_THE_WHOLE,
      add: [["cache-control", "private, no-store, no-transform"]] as [string, string][],
    };
    if (!isCompressed) return { ...edit, filter: isStream ? eventFilter(request) : jsonFilter(request) };
    const error = failure(request, "the server compressed it, though it was asked not to");
    return { ...edit, filter: { push: () => "", end: () => (isStream ? `data: ${error}\n\n` : error) } };
  };
}
