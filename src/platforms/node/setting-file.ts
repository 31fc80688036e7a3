import { JotgateError } from "../../base/errors.ts";
import { decodeText } from "../../io/text.ts";

const MAX_BYTES = 1024 * 1024;

function refuse(what: string): never {
  throw new JotgateError("config_invalid", `names ${what}`);
}

function bytesAt(path: string): Uint8Array {
  const { readFileSync, statSync } = process.getBuiltinModule("node:fs");
  try {
    const stats = statSync(path);
    // A pipe could hold the process up for ever.
    if (!stats.isFile()) refuse("a folder or a device, and not a file");
    return stats.size > MAX_BYTES ? refuse("a file of over 1 MiB") : readFileSync(path);
  } catch (error) {
    if (error instanceof JotgateError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    return refuse(code === "ENOENT" ? "a file that does not exist" : `a file that cannot be read (${code})`);
  }
}

/** For `{ "file": PATH }`. The line break that an editor adds is no part of a secret. */
export function readSettingFile(path: string): string {
  const text = decodeText(bytesAt(path))?.replace(/\r?\n$/, "");
  if (text === undefined) refuse("a binary file; save a secret as base64, and set secretEncoding");
  return text === "" ? refuse("an empty file") : text;
}
