import { apple } from "./apple.ts";
import { auth0 } from "./auth0.ts";
import { awsAlb } from "./aws-alb.ts";
import { clerk } from "./clerk.ts";
import { cloudflareAccess } from "./cloudflare-access.ts";
import { cognito } from "./cognito.ts";
import { entra } from "./entra.ts";
import { firebase } from "./firebase.ts";
import { githubActions } from "./github-actions.ts";
import { google } from "./google.ts";
import { googleIap } from "./google-iap.ts";
import { keycloak } from "./keycloak.ts";
import { okta } from "./okta.ts";
import type { Preset } from "./preset.ts";
import { supabase } from "./supabase.ts";

export const PRESETS = [
  firebase,
  cognito,
  auth0,
  okta,
  entra,
  keycloak,
  google,
  googleIap,
  cloudflareAccess,
  supabase,
  clerk,
  apple,
  githubActions,
  awsAlb,
] as const;

/** The preset that an entry of the config names, if it names one. */
export function presetOf(entry: object): Preset | undefined {
  return "preset" in entry ? PRESETS.find(({ name }) => name === entry.preset) : undefined;
}
