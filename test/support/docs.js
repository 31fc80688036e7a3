import { globSync, readFileSync } from "node:fs";

export const DOC_FILES = ["README.md", "CONTRIBUTING.md", ...globSync(["docs/*.md", "functions/**/README.md"])];

export function codeBlocks(file, language) {
  const blocks = readFileSync(file, "utf8").matchAll(/^```(\w*)\n(.*?)^```/gms);
  return [...blocks].filter((block) => block[1] === language).map((block) => block[2]);
}
