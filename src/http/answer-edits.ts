// Carries out what a decision's editors say, on a Response.
import type { AnswerEdit, AnswerEditor, BodyFilter } from "../gate/decision.ts";
import { utf8Bytes } from "../token/base64.ts";

export function mergeEdits(edits: readonly (AnswerEdit | undefined)[]): AnswerEdit | undefined {
  const given = edits.filter((edit) => edit !== undefined);
  if (given.length <= 1) return given[0];
  const filter = given.find((edit) => edit.filter)?.filter;
  return { remove: given.flatMap(({ remove }) => remove), add: given.flatMap(({ add }) => add), filter };
}

export function applyEdits(headers: Headers, { remove, add }: AnswerEdit): Headers {
  for (const name of remove) headers.delete(name);
  for (const [name, value] of add) headers.append(name, value);
  return headers;
}

function filtered(body: ReadableStream<Uint8Array>, filter: BodyFilter): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  return new ReadableStream(
    {
      async pull(controller) {
        for (let text = ""; !text; ) {
          const { done, value } = await reader.read();
          text = done ? filter.end() : filter.push(value);
          if (text) controller.enqueue(utf8Bytes(text));
          if (done) return controller.close();
        }
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

export async function editResponse(response: Response, editors: readonly AnswerEditor[]): Promise<Response> {
  const { status, headers, body } = response;
  const edit = mergeEdits(await Promise.all(editors.map((editor) => editor(status, (name) => headers.get(name)))));
  if (!edit) return response;
  // On workerd a copy of the whole keeps the body as it came, compressed or not.
  const copy = new Response(edit.filter && body ? filtered(body, edit.filter) : body, response);
  applyEdits(copy.headers, edit);
  return copy;
}
