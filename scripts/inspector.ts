import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { build } from "esbuild";

async function minified(entry: string): Promise<string> {
  const options = { bundle: true, minify: true, write: false, format: "esm", target: "es2023" } as const;
  const { outputFiles } = await build({ ...options, entryPoints: [entry] });
  return outputFiles[0]?.text.trim() ?? "";
}

function hashSource(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}

/** The page as one file, and the policy that lets only its own script and style run. */
export async function inspectorPage(): Promise<{ html: string; policy: string }> {
  const script = await minified("src/inspector/browser/main.ts");
  const style = await minified("src/inspector/page.css");
  const html = readFileSync("src/inspector/page.html", "utf8")
    .replace(/\s*\n\s*/g, " ")
    .replaceAll("> <", "><")
    .replace("<!-- style -->", () => `<style>${style}</style>`)
    .replace("<!-- script -->", () => `<script type="module">${script}</script>`);
  const policy = [
    "default-src 'none'",
    `script-src ${hashSource(script)}`,
    `style-src ${hashSource(style)}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; ");
  return { html, policy };
}
