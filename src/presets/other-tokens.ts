// Only `explain` loads this.
import { apple } from "./apple.tokens.ts";
import { auth0 } from "./auth0.tokens.ts";
import { authjs } from "./authjs.tokens.ts";
import { awsAlb } from "./aws-alb.tokens.ts";
import { clerk } from "./clerk.tokens.ts";
import { cloudflareAccess } from "./cloudflare-access.tokens.ts";
import { cognito } from "./cognito.tokens.ts";
import { entra } from "./entra.tokens.ts";
import type { IssuerSpec } from "./entry.ts";
import { firebase } from "./firebase.tokens.ts";
import { githubActions } from "./github-actions.tokens.ts";
import { google } from "./google.tokens.ts";
import { googleIap } from "./google-iap.tokens.ts";
import { keycloak } from "./keycloak.tokens.ts";
import { okta } from "./okta.tokens.ts";
import type { Recogniser, Stranger } from "./other-token.ts";
import { supabase } from "./supabase.tokens.ts";

/** By preset. */
export const RECOGNISERS: Record<string, Recogniser> = {
  apple,
  auth0,
  authjs,
  "aws-alb": awsAlb,
  clerk,
  "cloudflare-access": cloudflareAccess,
  cognito,
  entra,
  firebase,
  "github-actions": githubActions,
  google,
  "google-iap": googleIap,
  keycloak,
  okta,
  supabase,
};

/** What this token is instead, if any provider is known to hand out such tokens. */
export function recognise(token: Stranger, specs: readonly IssuerSpec[]): string | undefined {
  for (const [preset, recogniser] of Object.entries(RECOGNISERS)) {
    const entries = specs.filter((spec) => spec.preset === preset);
    const finding = recogniser(token, entries);
    if (finding) return finding;
  }
  return undefined;
}
