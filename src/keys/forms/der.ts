import type { Bytes } from "../../token/base64.ts";
import { unusable } from "./key.ts";

export const INTEGER = 0x02;
export const BIT_STRING = 0x03;
export const OCTET_STRING = 0x04;
export const OID = 0x06;
export const SEQUENCE = 0x30;
export const CONTEXT_0 = 0xa0;

export interface DerNode {
  tag: number;
  content: Bytes;
}

const MAX_MEMBERS = 16;

export function damaged(): Error {
  return unusable("the key is cut short or damaged");
}

/** The elements that stand side by side in `bytes`. Nothing is read below them. */
function readNodes(bytes: Bytes): DerNode[] {
  const nodes: DerNode[] = [];
  let offset = 0;
  while (offset < bytes.length) {
    const tag = bytes[offset++] as number;
    let length = bytes[offset++] ?? Number.NaN;
    if (length > 0x7f) {
      const lengthBytes = bytes.subarray(offset, offset + length - 0x80);
      offset += length - 0x80;
      length = lengthBytes.reduce((total, byte) => total * 256 + byte, 0);
    }
    if (!(offset + length <= bytes.length) || nodes.length === MAX_MEMBERS) throw damaged();
    nodes.push({ tag, content: bytes.subarray(offset, offset + length) });
    offset += length;
  }
  return nodes;
}

export function contentOf(node: DerNode | undefined, tag: number): Bytes {
  if (node?.tag !== tag) throw damaged();
  return node.content;
}

export function membersOf(node: DerNode | undefined, tag: number = SEQUENCE): DerNode[] {
  return readNodes(contentOf(node, tag));
}

/** The members of the one SEQUENCE that `bytes` encodes. */
export function readSequence(bytes: Bytes): DerNode[] {
  const nodes = readNodes(bytes);
  if (nodes.length !== 1) throw damaged();
  return membersOf(nodes[0]);
}
