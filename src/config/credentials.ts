import { isPlaceholderSecret, USE_A_VARIABLE } from "../io/placeholder.ts";
import { isSecretReference } from "../io/secret-reference.ts";
import { placeOf } from "../io/validate.ts";
import { isKeyObject } from "../keys/forms/key-object.ts";
import { isReferenceMap, type Secrets } from "../keys/forms/secret.ts";
import { resourcesIn } from "./resource-schema.ts";
import { sendingIn } from "./route-schema.ts";
import type { Settings } from "./schema.ts";
import type { Warn } from "./warnings.ts";

/** A setting that admits whoever knows its value. */
interface Credential {
  holder: object;
  name: string;
  value: unknown;
  steps: unknown[];
}

const MIN_ADMIN_KEY_LENGTH = 32;
const VARIABLE_NAME = /^[A-Z][A-Z\d]*(?:_[A-Z\d]+)+$|^SECRET$/;
// jwt.io's, and the one in the example settings of a self-hosted Supabase.
const PUBLISHED =
  /^(?:your-256-bit-secret|a-string-secret-at-least-256-bits-long|your-super-secret-jwt-token-with-.*)$/;

function membersOf(holder: object | undefined, name: string, above: unknown[]): Credential[] {
  const value: unknown = holder && Reflect.get(holder, name);
  const steps = [...above, Array.isArray(holder) ? Number(name) : name];
  if (!holder || value === undefined || typeof value === "function" || isKeyObject(value)) return [];
  if (typeof value !== "object" || isReferenceMap(value as Secrets)) return [{ holder, name, value, steps }];
  return Object.keys(value as object).flatMap((member) => membersOf(value as object, member, steps));
}

function credentialsIn(settings: Settings): Credential[] {
  return [
    ...(settings.issuers ?? []).flatMap((entry, index) => membersOf(entry, "secret", ["issuers", index])),
    ...membersOf(settings.signing, "secret", ["signing"]),
    ...membersOf(settings.signIn, "secret", ["signIn"]),
    ...resourcesIn(settings).flatMap(({ config, steps }) => membersOf(config, "sessionSecret", steps)),
    ...membersOf(settings, "adminKey", []),
  ];
}

/** A credential that is the name of a variable which is set was meant to read it. It becomes a placeholder. */
export function markVariableNames(settings: Settings, isSet: (name: string) => boolean): void {
  for (const { holder, name, value } of credentialsIn(settings)) {
    if (typeof value === "string" && VARIABLE_NAME.test(value) && isSet(value)) Reflect.set(holder, name, `$${value}`);
  }
}

function looksLikeVariable(value: string): boolean {
  return VARIABLE_NAME.test(value) && /SECRET|KEY|TOKEN|PASSWORD/.test(value);
}

function whyUnsafe({ value, steps }: Credential): string | undefined {
  const isAdminKey = steps[0] === "adminKey";
  const effect = isAdminKey ? "the admin routes stay shut" : "no token is accepted or signed with it";
  if (typeof value !== "string" || isSecretReference(value.trim())) {
    return `This says where a secret is kept, and nothing looks there, so ${effect}; ${USE_A_VARIABLE}.`;
  }
  if (isPlaceholderSecret(value))
    return `This is a placeholder that nothing filled in, so ${effect}; ${USE_A_VARIABLE}.`;
  if (looksLikeVariable(value)) {
    return `This looks like a variable's name, and is itself used as the secret; ${USE_A_VARIABLE}.`;
  }
  if (PUBLISHED.test(value)) return "This is a published example, so anyone can use it. Use 32 or more random bytes.";
  return isAdminKey && value.length < MIN_ADMIN_KEY_LENGTH
    ? `A short key can be guessed, and it opens the admin routes. Use ${MIN_ADMIN_KEY_LENGTH} or more random characters.`
    : undefined;
}

/** What we prove ourselves with, to a provider or to the origin. */
function ownSecretsIn(settings: Settings): Credential[] {
  const { issuers = [] } = settings;
  return [
    ...issuers.flatMap((entry, at) =>
      ["clientSecret", "bearer"].flatMap((name) =>
        membersOf(entry.introspection, name, ["issuers", at, "introspection"]),
      ),
    ),
    ...(settings.signIn?.clients ?? []).flatMap((client, at) =>
      membersOf(client, "clientSecret", ["signIn", "clients", at]),
    ),
    ...sendingIn(settings).flatMap(({ sending: { headers = {}, credentials }, steps }) => [
      ...membersOf(credentials || undefined, "clientSecret", [...steps, "credentials"]),
      ...Object.keys(headers)
        .filter((name) => /key|secret|token|auth/i.test(name))
        .flatMap((name) => membersOf(headers, name, [...steps, "headers"])),
    ]),
  ];
}

export function warnOfCredentials(settings: Settings, warn: Warn): void {
  for (const credential of credentialsIn(settings)) {
    const detail = whyUnsafe(credential);
    if (detail) warn(placeOf("config", credential.steps), detail);
  }
  for (const { value, steps } of ownSecretsIn(settings)) {
    if (!isSecretReference(String(value)) && !looksLikeVariable(String(value))) continue;
    warn(placeOf("config", steps), `This says where a secret is kept, and is sent as it stands; ${USE_A_VARIABLE}.`);
  }
}
