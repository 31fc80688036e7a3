import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { readVariable, variablesIn } from "../config/load.ts";
import { requireText } from "../io/json-text.ts";

/**
 * Sets each variable that the config reads and the shell lacks, and gives the file of each. It sets no other, since
 * these files also hold the settings of other programs.
 */
export function fillVariables(source: unknown, folder: string): Record<string, string> {
  const fileByName: Record<string, string> = {};
  const names = variablesIn(source);
  for (const file of [".dev.vars", ".env"].map((name) => join(folder, name))) {
    const missing = names.filter((name) => readVariable(process.env, name) === undefined);
    // Python's tools make a folder called .env.
    if (missing.length === 0 || !statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
    const values = parseEnv(requireText(readFileSync(file), file, "config_invalid"));
    for (const name of missing.filter((each) => readVariable(values, each) !== undefined)) {
      process.env[name] = readVariable(values, name) as string;
      fileByName[name] = file;
    }
  }
  return fileByName;
}
