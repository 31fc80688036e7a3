import type { Bytes } from "../token/base64.ts";

export function concatBytes(parts: readonly ArrayLike<number>[]): Bytes {
  const joined = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** The whole body, or undefined as soon as it passes `limit` bytes. */
export async function readLimited(message: Pick<Response, "body">, limit: number): Promise<Bytes | undefined> {
  const reader = message.body?.getReader();
  if (!reader) return new Uint8Array();
  const chunks: Uint8Array[] = [];
  let size = 0;
  while (size <= limit) {
    const { done, value } = await reader.read();
    if (done) return concatBytes(chunks);
    chunks.push(value);
    size += value.length;
  }
  reader.cancel().catch(() => undefined);
  return undefined;
}
