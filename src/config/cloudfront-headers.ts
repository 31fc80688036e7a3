const REFUSED =
  /^(?:via|x-cache|x-forwarded-proto|x-real-ip|x-(?:edge|amz-cf)-.*|x-accel-(?:buffering|charset|limit-rate|redirect)|x-amzn-(?:auth|cf-.*|errortype|fle-profile|header-.*|lambda-integration-tag|requestid))$/i;

/** CloudFront answers 502 when a function adds or changes such a header. */
export function cloudFrontRefuses(name: string): boolean {
  return REFUSED.test(name);
}
