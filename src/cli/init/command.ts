import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { type Command, misuse, parseCommandLine } from "../command.ts";
import { print } from "../output.ts";
import { ownTarball, ownVersion, PACKAGE_ROOT, portableSource, readManifest, sourceIn } from "../own-package.ts";
import { TEST_FILE } from "../test/command.ts";
import { firstCases } from "../test/first-cases.ts";
import { mergedManifest } from "./manifest.ts";
import { named, TEMPLATES } from "./templates.ts";

const IGNORED = ["node_modules/", "build/", ".wrangler/", ".serverless/", ".dev.vars", ".env"];

/** Adds the lines that .gitignore lacks, and says whether there were any. */
function ignore(folder: string, wanted: string[]): boolean {
  const path = join(folder, ".gitignore");
  const text = existsSync(path) ? readFileSync(path, "utf8") : "";
  const present = text.split("\n").map((line) => line.trim().replace(/\/$/, ""));
  const missing = wanted.filter((line) => !present.includes(line.replace(/\/$/, "")));
  if (missing.length > 0) appendFileSync(path, `${/(?:^|\n)$/.test(text) ? "" : "\n"}${missing.join("\n")}\n`);
  return missing.length > 0;
}

function asJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

export const initCommand: Command = {
  summary: "write a project that deploys to Cloudflare Workers or AWS Lambda",
  help: `jotgate init workers|lambda|cdk [FOLDER] [options]

lambda deploys with the Serverless Framework, and cdk with the AWS CDK.
Adds to a package.json and a .gitignore that are there, and overwrites no other file.

  --issuer ISS            the first issuer to trust
  --audience AUD          its audience`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, { issuer: { type: "string" }, audience: { type: "string" } });
    const [platform, folder = ".", ...extra] = operands;
    if ((platform !== "workers" && platform !== "lambda" && platform !== "cdk") || extra.length > 0)
      throw misuse("Say workers or lambda, or cdk for Lambda with the AWS CDK.");
    const { issuer, audience } = flags;
    if (!issuer !== !audience) throw misuse("Give --issuer and --audience together.");

    const template = TEMPLATES[platform]();
    const existing = readManifest(folder);
    const project = String(existing.name ?? basename(resolve(folder)));
    const files = new Map<string, string | Uint8Array>(
      template.files.map((name) => [name, named(readFileSync(join(PACKAGE_ROOT, name), "utf8"), project)]),
    );
    const config = {
      $schema: "./node_modules/jotgate/config.schema.json",
      issuers: issuer ? [{ issuer, audience }] : [],
    };
    const isThere = (name: string): boolean => existsSync(join(folder, name));
    if (issuer || !isThere("jotgate.config.json")) files.set("jotgate.config.json", asJson(config));
    const configText = files.get("jotgate.config.json") ?? readFileSync(join(folder, "jotgate.config.json"));
    if (!isThere(TEST_FILE)) files.set(TEST_FILE, asJson({ cases: await firstCases(configText) }));
    // A bare name would install whatever a registry has under it.
    const source = sourceIn(existing) ?? portableSource();
    const tarball = `deploy/jotgate-${ownVersion()}.tgz`;
    if (!source) files.set(tarball, await ownTarball());
    // The two ways to Lambda share their functions.
    for (const name of template.files.slice(1)) {
      if (isThere(name) && readFileSync(join(folder, name), "utf8") === files.get(name)) files.delete(name);
    }
    const taken = [...files.keys()].find(isThere);
    if (taken) throw misuse(`${taken} exists already; nothing was written.`);
    const { manifest, names } = mergedManifest(existing, platform, template, source ?? `file:${tarball}`);
    files.set("package.json", asJson(manifest));

    mkdirSync(join(folder, "deploy"), { recursive: true });
    for (const [name, text] of files) writeFileSync(join(folder, name), text);
    const hasIgnored = ignore(folder, source ? IGNORED : [...IGNORED, `!${tarball}`]);
    const written = [...files.keys(), ...(hasIgnored ? [".gitignore"] : [])];
    const [start, deploy] = [names.start, names.deploy].map((name) =>
      name === "start" ? "npm start" : `npm run ${name}`,
    );
    print({ written, start, deploy }, () => [
      `Wrote ${written.join(", ")}.`,
      `Next: npm install, put your issuer in jotgate.config.json, then ${start} or ${deploy}.`,
    ]);
    return 0;
  },
};
