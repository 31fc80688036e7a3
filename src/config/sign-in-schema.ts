import * as v from "valibot";
import {
  deferred,
  LONGEST_DURATION,
  list,
  object,
  oneOrMany,
  orAsText,
  scopeToken,
  seconds,
  text,
} from "../io/schema.ts";
import { originUrl } from "./proxy-schema.ts";

export const publicUrls = deferred(() =>
  v.union([originUrl, list(originUrl)], "must be an http or https URL with no query, or a list of them"),
);

export const signInSchema = deferred(() =>
  object({
    /** The address at which browsers reach the app. Of a list, the request's host picks. By default publicUrl. */
    url: v.optional(publicUrls),
    /** Seals the cookies; jotgate keygen --secret makes one. Of a list, the first seals and all open. */
    secret: oneOrMany(text),
    /** The app's registration at each provider. */
    clients: list(
      object({
        /** The name of an entry of issuers. It may be left out if there is only one. */
        issuer: v.optional(text),
        /** The client's id at that provider. */
        clientId: text,
        /** Its secret. Leave it out for a public client. */
        clientSecret: v.optional(text),
        /** The scopes to ask for beside openid, such as "email". */
        scopes: v.optional(v.array(scopeToken)),
      }),
    ),
    /** How long a session lasts unless it is renewed. Default 8 hours. */
    session: v.optional(seconds(1, LONGEST_DURATION)),
    /** After this long, loading a page asks the provider again, unseen. Default 15 minutes; false never does. */
    renew: v.optional(
      v.union(
        [orAsText(v.literal(false), (word) => (word === "false" ? false : word)), seconds(1, LONGEST_DURATION)],
        'must be false, or a duration of at least a second, such as "15m"',
      ),
    ),
  }),
);

export type SignInConfig = v.InferOutput<typeof signInSchema>;
export type ClientConfig = SignInConfig["clients"][number];
