// Runs commands for a test worker. Starting one copies its parent's page tables, and a worker's are large.
import { execFile } from "node:child_process";

process.on("message", ({ id, command, args, input, options }) => {
  const child = execFile(command, args, { ...options, maxBuffer: 1 << 26 }, (error, stdout, stderr) =>
    process.send({ id, result: { status: error?.code ?? 0, stdout, stderr } }),
  );
  child.stdin.on("error", () => {}).end(input);
});
process.on("disconnect", () => process.exit());
