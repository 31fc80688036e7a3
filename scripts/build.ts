import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import manifest from "../package.json" with { type: "json" };
import { inspectorPage } from "./inspector.ts";
import { configJsonSchema } from "./json-schema.ts";
import { openApiDocument } from "./openapi.ts";

// Made here, so that no deployment carries a bundler or a schema converter.
const page = JSON.stringify(await inspectorPage());
writeFileSync(
  "src/inspector/page.generated.ts",
  `export const INSPECTOR: { html: string; policy: string } = ${page};\n`,
);
const openApi = JSON.stringify(openApiDocument(manifest.version));
writeFileSync("src/http/openapi.generated.ts", `export const openApiDocument = (): object => (${openApi});\n`);
writeFileSync("config.schema.json", `${JSON.stringify(configJsonSchema())}\n`);

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], { stdio: "inherit" });
chmodSync(manifest.bin.jotgate, 0o755);
