import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

const MAX_BYTES = 100_000;

execFileSync("wrangler", ["deploy", "--dry-run", "--outdir", "build/worker"], {
  env: { ...process.env, WRANGLER_SEND_METRICS: "false" },
});
const { length } = gzipSync(readFileSync("build/worker/worker.js"));
console.log(`The Worker is ${length} bytes, minified and gzipped; the limit is ${MAX_BYTES}.`);
process.exitCode = length <= MAX_BYTES ? 0 : 1;
