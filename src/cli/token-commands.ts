import type { Requirements } from "../config/condition-schema.ts";
import { explainEntries, explainRequest } from "../explain/request.ts";
import { joinHeaders } from "../gate/request.ts";
import { object } from "../io/schema.ts";
import { validate } from "../io/validate.ts";
import { type ClaimReader, compileClaimPath, requireClaim } from "../token/claim-path.ts";
import { showValue, visible } from "../token/display.ts";
import type { JsonObject } from "../token/json.ts";
import { parseForDisplay } from "../token/parse.ts";
import { enforceRequirements, requirementChecks } from "../verify/conditions.ts";
import { type Command, type Flags, JSON_FLAG, JSON_HELP, misuse, parseCommandLine } from "./command.ts";
import { readToken } from "./input.ts";
import { explanationLines, paint, print, tokenLines } from "./output.ts";
import { FLAG_TERMS, inTerms } from "./terms.ts";
import { TRUST_FLAGS, TRUST_HELP, withVerifyingCore } from "./trust.ts";

const CLAIM_FLAGS = { ...JSON_FLAG, claim: { type: "string" }, raw: { type: "boolean" } } as const;
const SCOPE_FLAGS = { scope: { type: "string", multiple: true }, "any-scope": { type: "boolean" } } as const;

const SCOPE_HELP = `  --scope NAME            require a scope; may be repeated
  --any-scope             one of those scopes is enough`;
const CLAIM_HELP = `  --claim PATH            print only this claim: .sub, .roles[0], .cognito:groups
  --raw                   with --claim, print a string without its quotes
${JSON_HELP}`;

function claimReader({ claim }: Flags<typeof CLAIM_FLAGS>): ClaimReader | undefined {
  return claim === undefined ? undefined : compileClaimPath(claim);
}

function scopesAsked(flags: Flags<typeof SCOPE_FLAGS>): Requirements["scopes"] {
  if (!flags["any-scope"]) return flags.scope;
  if (!flags.scope) throw misuse("--any-scope needs --scope, once for each choice.");
  return { anyOf: flags.scope };
}

function headerIn(line: string): [string, string] {
  const [, name, value] = /^([^:\s]+):(.*)$/.exec(line) ?? [];
  if (!name || value === undefined) throw misuse("--header is written as 'NAME: VALUE'.");
  return [name, value.trim()];
}

function printClaim(payload: JsonObject, read: ClaimReader, raw: boolean | undefined): void {
  const value = requireClaim(payload, read);
  const bare = raw && typeof value === "string" ? value : undefined;
  process.stdout.write(`${bare === undefined ? showValue(value) : process.stdout.isTTY ? visible(bare) : bare}\n`);
}

export const decodeCommand: Command = {
  summary: "show a token's header and claims; verifies nothing",
  help: `jotgate decode [TOKEN] [options]\n\n${CLAIM_HELP}\n\nExample:\n  jotgate decode --claim .sub < token.txt`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, CLAIM_FLAGS);
    const read = claimReader(flags);
    const token = parseForDisplay(await readToken(operands));
    const { header, payload, signature } = token;
    const lines = (): string[] => [paint("yellow", "Decoded, NOT verified"), ...tokenLines(token)];
    if (read) printClaim(payload, read, flags.raw);
    else print({ header, payload, signature, verified: false }, lines, flags);
    return 0;
  },
};

export const verifyCommand: Command = {
  summary: "verify a token's signature and claims",
  help: `jotgate verify [TOKEN] [options]\n\n${SCOPE_HELP}\n${CLAIM_HELP}\n\n${TRUST_HELP}

Example:\n  jotgate verify --issuer https://idp.example/ --audience api < token.txt`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, { ...TRUST_FLAGS, ...CLAIM_FLAGS, ...SCOPE_FLAGS });
    const read = claimReader(flags);
    const asked = requirementChecks({ scopes: scopesAsked(flags) });
    const verified = await withVerifyingCore(flags, async ({ engine }) =>
      engine.verify(await readToken(operands), undefined),
    );
    enforceRequirements(asked, verified);
    const { header, payload, issuer } = verified;
    const lines = (): string[] => [paint("green", `Valid, from ${visible(issuer.name)}`), ...tokenLines(verified)];
    if (read) printClaim(payload, read, flags.raw);
    else print({ valid: true, issuer: issuer.name, header, payload }, lines, flags);
    return 0;
  },
};

export const explainCommand: Command = {
  summary: "run every check on a token, and say what to fix",
  help: `jotgate explain [TOKEN] [options]

  --path PATH             also apply the route rules for this path
  --method NAME           with --path; GET by default
  --host NAME             with --path, if any route has a host
  --header 'NAME: VALUE'  with --path, for a condition on a header; may be repeated
  --tool NAME             with --path, also apply the rule for this MCP tool
  --prompt NAME           the same for a prompt
  --resource URI          the same for a resource
  --proof JWT             with --host and --path, check this DPoP proof
${SCOPE_HELP}\n${JSON_HELP}\n\n${TRUST_HELP}

Example:\n  jotgate explain --method POST --path /admin/users < token.txt`,
  async run(args) {
    const routeFlags = {
      path: { type: "string" },
      method: { type: "string" },
      host: { type: "string" },
      header: { type: "string", multiple: true },
      tool: { type: "string" },
      prompt: { type: "string" },
      resource: { type: "string" },
      proof: { type: "string" },
    } as const;
    const { flags, operands } = parseCommandLine(args, { ...TRUST_FLAGS, ...JSON_FLAG, ...SCOPE_FLAGS, ...routeFlags });
    const { method, host, path, tool, prompt, resource, proof } = flags;
    const scopes = scopesAsked(flags);
    const headers = flags.header && Object.fromEntries(joinHeaders(flags.header.map(headerIn)));
    const options = await inTerms(FLAG_TERMS, () =>
      validate(
        object(explainEntries),
        { method, host, path, headers, tool, prompt, resource, proof, scopes },
        "options",
        "request_invalid",
      ),
    );
    const explanation = await withVerifyingCore(flags, async (core) =>
      explainRequest(core, await readToken(operands), options, undefined),
    );
    print(explanation, () => explanationLines(explanation), flags);
    return explanation.valid ? 0 : 1;
  },
};
