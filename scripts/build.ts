import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import manifest from "../package.json" with { type: "json" };
import { inspectorPage } from "./inspector.ts";
import { configJsonSchema } from "./json-schema.ts";
import { openApiDocument } from "./openapi.ts";

function writeModule(path: string, constants: Record<string, string>): void {
  const lines = Object.entries(constants).map(
    ([name, text]) => `export const ${name}: string = ${JSON.stringify(text)};\n`,
  );
  writeFileSync(path, lines.join(""));
}

// Made here, so that no deployment carries a bundler or a schema converter.
const { html, policy } = inspectorPage();
writeModule("src/inspector/page.generated.ts", { INSPECTOR_HTML: html, INSPECTOR_POLICY: policy });
writeModule("src/http/openapi.generated.ts", { OPENAPI_JSON: JSON.stringify(openApiDocument(manifest.version)) });
writeFileSync("config.schema.json", `${JSON.stringify(configJsonSchema())}\n`);

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], { stdio: "inherit" });
chmodSync(manifest.bin.jotgate, 0o755);
