import { JotgateError } from "../base/errors.ts";
import type { Check } from "./check.ts";

/** Whoever signed it, a token with such a `sub` counts as a device's, so no user can share a device's identity. */
export const DEVICE_SUBJECT_PREFIX = "urn:jotgate:device:";

/** Not the users' audience, so that other verifiers of our tokens refuse a device's without knowing of them. */
export const DEVICE_AUDIENCE = "urn:jotgate:device";

export function isDeviceSubject(sub: unknown): boolean {
  return typeof sub === "string" && sub.startsWith(DEVICE_SUBJECT_PREFIX);
}

export const notDeviceCheck: Check = {
  name: "device",
  silentWhenMet: true,
  actual: ({ payload }) => payload.sub,
  fault: ({ payload }) =>
    isDeviceSubject(payload.sub)
      ? new JotgateError("claim_refused", 'A device token is accepted only by routes with "auth": "device".')
      : undefined,
};
