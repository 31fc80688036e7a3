// Carries out what a decision's editors say, on Node's own response.
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { AnswerEdit, AnswerEditor, BodyFilter } from "../../gate/decision.ts";
import type { GateRequest } from "../../gate/request.ts";
import { mergeEdits } from "../../http/answer-edits.ts";

type Call = (...parameters: unknown[]) => unknown;

/** Node's HMAC gives no promise, so no editor does. */
function editOf(
  editors: readonly AnswerEditor[],
  status: number,
  header: GateRequest["header"],
): AnswerEdit | undefined {
  return mergeEdits(editors.map((editor) => editor(status, header) as AnswerEdit | undefined));
}

/** writeHead takes an object, a list of pairs, or names and values in one list. */
function setHeaders(response: ServerResponse, given: OutgoingHttpHeaders | unknown[]): void {
  const flat = (
    Array.isArray(given) && !Array.isArray(given[0])
      ? given
      : (Array.isArray(given) ? given : Object.entries(given)).flat()
  ) as string[];
  for (let at = 0; at < flat.length; at += 2) response.removeHeader(flat[at] as string);
  for (let at = 0; at < flat.length; at += 2) response.appendHeader(flat[at] as string, flat[at + 1] as string);
}

function bytesOf([chunk, encoding]: unknown[]): Uint8Array {
  if (typeof chunk === "string")
    return Buffer.from(chunk, typeof encoding === "string" ? (encoding as BufferEncoding) : "utf8");
  return chunk instanceof Uint8Array ? chunk : new Uint8Array();
}

/** An app writes when it likes, so its calls are wrapped, as compression middleware wraps them. */
export function editAnswers(response: ServerResponse, editors: readonly AnswerEditor[]): void {
  const [writeHead, write, end] = [response.writeHead, response.write, response.end].map((own) =>
    (own as Call).bind(response),
  ) as [Call, Call, Call];
  let [isEdited, filter]: [boolean, BodyFilter | undefined] = [false, undefined];

  function editHeaders(status: number): void {
    if (isEdited) return;
    isEdited = true;
    const edit = editOf(editors, status, (name) => response.getHeader(name)?.toString());
    for (const name of edit?.remove ?? []) response.removeHeader(name);
    for (const [name, value] of edit?.add ?? []) response.appendHeader(name, value);
    filter = edit?.filter;
  }
  const callbackIn = (parameters: unknown[]): unknown => parameters.find((each) => typeof each === "function");

  Object.assign(response, {
    writeHead(status: number, ...rest: unknown[]) {
      const headers = rest.find((each) => typeof each === "object");
      if (headers) setHeaders(response, headers as OutgoingHttpHeaders);
      editHeaders(status);
      return writeHead(status, ...rest.filter((each) => typeof each === "string"));
    },
    write(...parameters: unknown[]) {
      editHeaders(response.statusCode);
      return filter ? write(filter.push(bytesOf(parameters)), callbackIn(parameters)) : write(...parameters);
    },
    end(...parameters: unknown[]) {
      editHeaders(response.statusCode);
      if (!filter) return end(...parameters);
      const last = filter.push(bytesOf(parameters)) + filter.end();
      // Over HTTP/2, end calls write.
      filter = undefined;
      return end(last, callbackIn(parameters));
    },
  });
}
