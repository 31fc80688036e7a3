import { createHash } from "node:crypto";
import { PACKAGE_ROOT, readManifest } from "../own-package.ts";

export interface Template {
  /** They are this package's own, so a new project deploys exactly what its tests ran. The first marks the platform. */
  files: string[];
  tools: Record<string, string | undefined>;
  /** Each with what must pass before it. */
  scripts: Record<string, { run: string; before?: string }>;
}

const TEST_FIRST = "jotgate test --config jotgate.config.json";
const CHECK_FIRST = `jotgate check --offline jotgate.config.json && ${TEST_FIRST}`;
const FUNCTIONS = ["api.ts", "authorizer.ts", "whoami.ts", "bundle.cjs", "check-config.cjs"].map(
  (name) => `deploy/${name}`,
);

function asTested(...names: string[]): Template["tools"] {
  const { devDependencies } = readManifest(PACKAGE_ROOT);
  return Object.fromEntries(names.map((name) => [name, devDependencies?.[name]]));
}

export const TEMPLATES = {
  workers: (): Template => ({
    files: ["wrangler.toml", "deploy/worker.ts"],
    tools: asTested("node", "wrangler"),
    scripts: {
      start: { run: "wrangler dev" },
      build: { run: "wrangler deploy --dry-run --outdir build", before: CHECK_FIRST },
      deploy: { run: "wrangler deploy", before: CHECK_FIRST },
    },
  }),
  lambda: (): Template => ({
    files: ["serverless.yml", "deploy/serverless-plugin.cjs", ...FUNCTIONS],
    tools: asTested("node", "esbuild", "serverless", "serverless-offline"),
    scripts: {
      start: { run: "serverless offline" },
      build: { run: "serverless package" },
      deploy: { run: "serverless deploy", before: "jotgate test" },
    },
  }),
  cdk: (): Template => ({
    files: ["cdk.json", "deploy/cdk.mts", "deploy/cdk-streaming.mts", ...FUNCTIONS],
    tools: { ...asTested("node", "esbuild"), "aws-cdk": "^2.1149.0", "aws-cdk-lib": "^2.278.0", constructs: "^10.8.1" },
    scripts: {
      start: { run: "jotgate serve" },
      build: { run: "cdk synth --quiet" },
      deploy: { run: "cdk deploy", before: "jotgate test" },
    },
  }),
};

// In wrangler.toml, serverless.yml and the CDK stack.
const DEPLOYED_NAME = /(?<=^name = "|^service: |new App\(\), ")jotgate\b/m;
// AWS makes longer names of it, which may have 64 characters.
const MAX_NAME_LENGTH = 28;

/** Two projects that deployed under one name would replace each other. */
export function named(text: string, project: string): string {
  const plain =
    project
      .toLowerCase()
      .match(/[a-z\d]+/g)
      ?.join("-") ?? "";
  const name = /^[a-z]/.test(plain) ? plain : `gate-${plain}`;
  if (plain && name.length <= MAX_NAME_LENGTH) return text.replace(DEPLOYED_NAME, name);
  const mark = createHash("sha256").update(project).digest("hex").slice(0, 6);
  return text.replace(DEPLOYED_NAME, `${name.slice(0, MAX_NAME_LENGTH - 7).replace(/-$/, "")}-${mark}`);
}
