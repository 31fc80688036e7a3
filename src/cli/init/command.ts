import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Command, misuse, parseCommandLine } from "./command.ts";
import { print } from "./output.ts";
import {
  type Manifest,
  ownTarball,
  ownVersion,
  PACKAGE_ROOT,
  portableSource,
  readManifest,
  sourceIn,
} from "./own-package.ts";
import { TEST_FILE } from "./test/command.ts";
import { firstCases } from "./test/first-cases.ts";

const CHECK_FIRST = "jotgate check --offline jotgate.config.json && jotgate test --config jotgate.config.json";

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
    scripts: {
      start: "serverless offline",
      build: "serverless package",
      predeploy: "jotgate test",
      deploy: "serverless deploy",
    },
  },
};

const IGNORED = ["node_modules/", "build/", ".wrangler/", ".serverless/", ".dev.vars"];

/** Adds the lines that .gitignore lacks, and says whether there were any. */
function ignore(folder: string, wanted: string[]): boolean {
  const path = join(folder, ".gitignore");
  const text = existsSync(path) ? readFileSync(path, "utf8") : "";
  const present = text.split("\n").map((line) => line.trim().replace(/\/$/, ""));
  const missing = wanted.filter((line) => !present.includes(line.replace(/\/$/, "")));
  if (missing.length > 0) appendFileSync(path, `${/(?:^|\n)$/.test(text) ? "" : "\n"}${missing.join("\n")}\n`);
  return missing.length > 0;
}

function mergedManifest(
  existing: Manifest,
  template: (typeof TEMPLATES)[keyof typeof TEMPLATES],
  source: string,
): object {
  const own = readManifest(PACKAGE_ROOT);
  const tools = Object.fromEntries(template.tools.map((name) => [name, own.devDependencies?.[name]]));
  return {
    private: true,
    ...existing,
    scripts: { ...template.scripts, check: "jotgate check", ...existing.scripts },
    dependencies: { jotgate: source, ...existing.dependencies },
    devDependencies: { ...tools, ...existing.devDependencies },
  };
}

function asJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

export const initCommand: Command = {
  summary: "write a project that deploys to Cloudflare Workers or AWS Lambda",
  help: `jotgate init workers|lambda [FOLDER] [options]

Adds to a package.json and a .gitignore that are there, and overwrites no other file.

  --issuer ISS            the first issuer to trust
  --audience AUD          its audience`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, { issuer: { type: "string" }, audience: { type: "string" } });
    const [platform, folder = ".", ...extra] = operands;
    if ((platform !== "workers" && platform !== "lambda") || extra.length > 0) throw misuse("Say workers or lambda.");
    const { issuer, audience } = flags;
    if (!issuer !== !audience) throw misuse("Give --issuer and --audience together.");

    const template = TEMPLATES[platform];
    const files = new Map<string, string | Uint8Array>(
      template.files.map((name) => [name, readFileSync(join(PACKAGE_ROOT, name), "utf8")]),
    );
    const config = {
      $schema: "./node_modules/jotgate/config.schema.json",
      issuers: issuer ? [{ issuer, audience }] : [],
    };
    const isThere = (name: string): boolean => existsSync(join(folder, name));
    if (issuer || !isThere("jotgate.config.json")) files.set("jotgate.config.json", asJson(config));
    const configText = files.get("jotgate.config.json") ?? readFileSync(join(folder, "jotgate.config.json"));
    if (!isThere(TEST_FILE)) files.set(TEST_FILE, asJson({ cases: await firstCases(configText) }));
    const existing = readManifest(folder);
    // A bare name would install whatever a registry has under it.
    const source = sourceIn(existing) ?? portableSource();
    const tarball = `deploy/jotgate-${ownVersion()}.tgz`;
    if (!source) files.set(tarball, await ownTarball());
    const taken = [...files.keys()].find(isThere);
    if (taken) throw misuse(`${taken} exists already; nothing was written.`);
    files.set("package.json", asJson(mergedManifest(existing, template, source ?? `file:${tarball}`)));

    mkdirSync(join(folder, "deploy"), { recursive: true });
    for (const [name, text] of files) writeFileSync(join(folder, name), text);
    const hasIgnored = ignore(folder, source ? IGNORED : [...IGNORED, `!${tarball}`]);
    const written = [...files.keys(), ...(hasIgnored ? [".gitignore"] : [])];
    print({ written }, () => [
      `Wrote ${written.join(", ")}.`,
      "Next: npm install, put your issuer in jotgate.config.json, then npm start or npm run deploy.",
    ]);
    return 0;
  },
};
