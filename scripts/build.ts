import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";
import manifest from "../package.json" with { type: "json" };
import { inspectorPage } from "./inspector.ts";
import { keepOptionComments } from "./option-comments.ts";

keepOptionComments();
const { openApiDocument } = await import("../src/http/api/openapi.ts");
const { configJsonSchema, jsonSchemaOf } = await import("./json-schema.ts");

// Made here, so that no deployment carries a bundler or a schema converter.
const page = JSON.stringify(await inspectorPage());
writeFileSync(
  "src/inspector/page.generated.ts",
  `export const INSPECTOR: { html: string; policy: string } = ${page};\n`,
);
const openApi = JSON.stringify(openApiDocument(manifest.version, (schema) => jsonSchemaOf(schema, "draft-2020-12")));
writeFileSync("src/http/api/openapi.generated.ts", `export const openApiDocument = (): object => (${openApi});\n`);
writeFileSync("config.schema.json", `${JSON.stringify(configJsonSchema())}\n`);

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], { stdio: "inherit" });
// Bundled, the command starts in half the time. What only `serve` needs is split off.
buildSync({
  entryPoints: ["src/cli/main.ts"],
  outdir: "dist/cli",
  splitting: true,
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
});
chmodSync(manifest.bin.jotgate, 0o755);
