import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { readJsonText } from "../io/json-text.ts";
import { type Command, misuse, parseCommandLine } from "./command.ts";
import { print } from "./output.ts";

type Table = Record<string, string>;

interface Manifest {
  version?: string;
  scripts?: Table;
  dependencies?: Table;
  devDependencies?: Table;
}

const CHECK_FIRST = "jotgate check --offline jotgate.config.json";

/** The files are this package's own, so a new project deploys exactly what its tests ran. */
const TEMPLATES = {
  workers: {
    files: ["wrangler.toml", "deploy/worker.ts"],
    tools: ["node", "wrangler"],
    scripts: {
      start: "wrangler dev",
      // wrangler bundles the config without reading it.
      prebuild: CHECK_FIRST,
      build: "wrangler deploy --dry-run --outdir build",
      predeploy: CHECK_FIRST,
      deploy: "wrangler deploy",
    },
  },
  lambda: {
    files: [
      "serverless.yml",
      "deploy/api.ts",
      "deploy/authorizer.ts",
      "deploy/whoami.ts",
      "deploy/serverless-plugin.cjs",
    ],
    tools: ["node", "esbuild", "serverless", "serverless-offline"],
    scripts: { start: "serverless offline", build: "serverless package", deploy: "serverless deploy" },
  },
};

const PACKAGE_ROOT = fileURLToPath(new URL("../..", import.meta.url));
const IGNORED = "node_modules/\nbuild/\n.wrangler/\n.serverless/\n.dev.vars\n";

function readManifest(folder: string): Manifest {
  const path = join(folder, "package.json");
  return existsSync(path) ? (readJsonText(readFileSync(path), path, "request_invalid") as Manifest) : {};
}

/** Where this copy came from, so that a tarball or git install is not swapped for the registry's. */
function ownSource(version: string | undefined): string {
  if (basename(dirname(PACKAGE_ROOT)) !== "node_modules") return `file:${resolve(PACKAGE_ROOT)}`;
  const host = resolve(PACKAGE_ROOT, "../..");
  const { dependencies, devDependencies } = readManifest(host);
  const source = dependencies?.jotgate ?? devDependencies?.jotgate ?? `^${version}`;
  return source.startsWith("file:") ? `file:${resolve(host, source.slice("file:".length))}` : source;
}

function mergedManifest(existing: Manifest, template: (typeof TEMPLATES)[keyof typeof TEMPLATES]): object {
  const own = readManifest(PACKAGE_ROOT);
  const tools = Object.fromEntries(template.tools.map((name) => [name, own.devDependencies?.[name]]));
  return {
    private: true,
    ...existing,
    scripts: { ...template.scripts, check: "jotgate check", ...existing.scripts },
    dependencies: { jotgate: ownSource(own.version), ...existing.dependencies },
    devDependencies: { ...tools, ...existing.devDependencies },
  };
}

function asJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

export const initCommand: Command = {
  summary: "write a project that deploys to Cloudflare Workers or AWS Lambda",
  help: `jotgate init workers|lambda [FOLDER] [options]

Adds to a package.json that is there, and overwrites no other file.

  --issuer ISS            the first issuer to trust
  --audience AUD          its audience`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, { issuer: { type: "string" }, audience: { type: "string" } });
    const [platform, folder = ".", ...extra] = operands;
    if ((platform !== "workers" && platform !== "lambda") || extra.length > 0) throw misuse("Say workers or lambda.");
    const { issuer, audience } = flags;
    if (!issuer !== !audience) throw misuse("Give --issuer and --audience together.");

    const template = TEMPLATES[platform];
    const files = new Map(template.files.map((name) => [name, readFileSync(join(PACKAGE_ROOT, name), "utf8")]));
    const config = {
      $schema: "./node_modules/jotgate/config.schema.json",
      issuers: issuer ? [{ issuer, audience }] : [],
    };
    const isThere = (name: string): boolean => existsSync(join(folder, name));
    if (issuer || !isThere("jotgate.config.json")) files.set("jotgate.config.json", asJson(config));
    if (!isThere(".gitignore")) files.set(".gitignore", IGNORED);
    const taken = [...files.keys()].find(isThere);
    if (taken) throw misuse(`${taken} exists already; nothing was written.`);
    files.set("package.json", asJson(mergedManifest(readManifest(folder), template)));

    mkdirSync(join(folder, "deploy"), { recursive: true });
    for (const [name, text] of files) writeFileSync(join(folder, name), text);
    const written = [...files.keys()];
    print({ written }, () => [
      `Wrote ${written.join(", ")}.`,
      "Next: npm install, put your issuer in jotgate.config.json, then npm start or npm run deploy.",
    ]);
    return 0;
  },
};

export function ownVersion(): string {
  return readManifest(PACKAGE_ROOT).version ?? "unknown";
}
