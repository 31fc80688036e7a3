import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, vi } from "vitest";

export function useFolder() {
  const folder = mkdtempSync(join(tmpdir(), "jotgate-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

const waiting = new Map();
let launcher;

function startLauncher() {
  const child = fork(new URL("launcher.js", import.meta.url), { execArgv: [], serialization: "advanced" });
  child.on("message", ({ id, result }) => {
    waiting.get(id)(result);
    waiting.delete(id);
  });
  return child;
}

export function run(command, args, { input = "", env, ...options } = {}) {
  const id = crypto.randomUUID();
  launcher ??= startLauncher();
  launcher.send({ id, command, args, input, options: { ...options, env: { ...process.env, ...env } } });
  return new Promise((resolve) => waiting.set(id, resolve));
}

export async function mustRun(command, args, options) {
  const { status, stdout, stderr } = await run(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} gave ${status}\n${stdout}\n${stderr}`);
  return stdout;
}

export const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 100 });

/** In a process group of its own, so that `stop` is what Ctrl-C does in a terminal. */
export function startProcess(command, args, { env, ...options } = {}) {
  const child = spawn(command, args, {
    ...options,
    env: { ...process.env, ...env },
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const closed = once(child, "close");
  const running = { output: "", pid: child.pid, closed };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (running.output += chunk));
  running.stop = async () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGINT");
    await closed;
  };
  return running;
}
