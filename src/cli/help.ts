const MIN_WIDTH = 50;

/** Breaks at spaces, and keeps an option's description in its own column. */
function wrapLine(line: string, width: number): string[] {
  const head = /^ {2}\S.*? {2,}/.exec(line)?.[0] ?? /^ */.exec(line)?.[0] ?? "";
  const lines: string[] = [];
  for (const word of line.slice(head.length).split(" ")) {
    const last = lines.at(-1);
    if (last !== undefined && head.length + last.length + word.length < width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines.map((text, at) => (at === 0 ? head : " ".repeat(head.length)) + text);
}

export function printHelp(help: string): void {
  const width = Math.max(MIN_WIDTH, process.stdout.columns || Number(process.env.COLUMNS) || 80);
  // An example stays on one line, to be copied.
  const lines = help.split("\n").flatMap((line) => (line.startsWith("  jotgate ") ? line : wrapLine(line, width)));
  console.log(lines.join("\n"));
}
