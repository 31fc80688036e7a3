import { globSync, readFileSync } from "node:fs";

export const DOC_FILES = ["README.md", "CONTRIBUTING.md", ...globSync(["docs/*.md", "functions/**/README.md"])];

export function allCodeBlocks(file) {
  const blocks = readFileSync(file, "utf8").matchAll(/^```(\w*)\n(.*?)^```/gms);
  return [...blocks].map(([, language, text]) => ({ language, text }));
}

export const codeBlocks = (file, language) =>
  allCodeBlocks(file).flatMap((block) => (block.language === language ? block.text : []));
