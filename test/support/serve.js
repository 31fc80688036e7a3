import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect } from "vitest";
import { eventually, startProcess } from "./process.js";

export const OWN_COMMAND = [process.execPath, resolve("dist/cli/main.js")];

/** The real command, on a free port. */
export async function startServe(folder, config, { command = OWN_COMMAND, flags = [], env, port = 0 } = {}) {
  const file = join(folder, `${crypto.randomUUID()}.json`);
  writeFileSync(file, JSON.stringify(config));
  const [program, ...args] = command;
  const running = startProcess(program, [...args, "serve", "--config", file, "--port", String(port), ...flags], {
    cwd: folder,
    env,
  });
  await eventually(() => expect(running.output).toContain("listening on"));
  const [url, adminUrl] = [/listening on (\S+)/, /admin port is (\S+)/].map((line) => line.exec(running.output)?.[1]);
  return Object.assign(running, { url, adminUrl, file });
}
