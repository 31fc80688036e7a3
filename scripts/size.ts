import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

function report(name: string, code: Uint8Array | undefined, maxBytes: number): void {
  const { length } = gzipSync(code ?? "");
  console.log(`${name} is ${length} bytes, minified and gzipped; the limit is ${maxBytes}.`);
  if (!code || length > maxBytes) process.exitCode = 1;
}

execFileSync("wrangler", ["deploy", "--dry-run", "--outdir", "build/worker"], {
  env: { ...process.env, WRANGLER_SEND_METRICS: "false" },
});
report("The Worker", readFileSync("build/worker/worker.js"), 200_000);

const stdin = { contents: 'export { decode } from "jotgate";', resolveDir: "." };
const { outputFiles } = buildSync({ stdin, bundle: true, minify: true, write: false, format: "esm" });
report("A browser bundle of decode", outputFiles[0]?.contents, 3000);
