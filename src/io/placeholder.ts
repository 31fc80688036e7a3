import { isSecretReference } from "./secret-reference.ts";

const NAME = "[A-Za-z_][\\w.:-]{2,80}";
// Narrow enough that a random password does not fit by chance.
const PLACEHOLDER = new RegExp(
  [
    // Shells, Compose, Serverless, Spring, CI templates, Kubernetes and Ruby, also inside other text.
    `\\$\\{${NAME}\\}|\\$\\(${NAME}\\)|#\\{${NAME}\\}|\\{\\{ ?\\.?${NAME} ?\\}\\}`,
    "^(?:\\$?\\{\\{.*\\}\\}|\\$\\{.*\\}|\\{(?:\\$|env[.:])\\w+\\})$",
    "^(?:Bearer )?\\$(?:env:\\w+|[A-Z_][A-Z\\d_]*|[a-z]+(?:_[a-z]+)+)$",
    "^(?:%[A-Z_][A-Z\\d_]*%|<[\\w -]+>|__[A-Z][A-Z\\d_]*__|(?:process\\.env\\.|env[.:])[A-Z_][A-Z\\d_]*)$",
    // References that a secret manager should have resolved.
    "^(?:op://|arn:aws[\\w-]*:(?:secretsmanager|ssm):|@Microsoft\\.KeyVault\\()",
  ].join("|"),
);

// Each form above has one of these. Most texts have none, and then the slow regex is never compiled.
const PLACEHOLDER_SIGN = /[$#{%<@]|__|env|op:|arn:/;

export const USE_A_VARIABLE = 'to read a variable, write { "env": "NAME" }';
export const UNEXPANDED_SECRET = `the secret is a placeholder, or only says where a secret is kept; ${USE_A_VARIABLE}`;

/** Text that some tool was meant to replace with a variable's value, and that jotgate never does. */
export function isPlaceholder(text: string): boolean {
  return PLACEHOLDER_SIGN.test(text) && PLACEHOLDER.test(text);
}

/** Also a reference to a secret, and what code leaves behind when its variable is not set. */
export function isPlaceholderSecret(secret: unknown): boolean {
  if (typeof secret !== "string") return false;
  return isPlaceholder(secret.trim()) || isSecretReference(secret.trim()) || /^(?:undefined|null|None)$/.test(secret);
}
