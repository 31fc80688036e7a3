/** By the start of a region's name. */
const DOMAINS = {
  "cn-": "amazonaws.com.cn",
  "eusc-": "amazonaws.eu",
  "us-iso-": "c2s.ic.gov",
  "us-isob-": "sc2s.sgov.gov",
  "us-isof-": "csp.hci.ic.gov",
  "eu-isoe-": "cloud.adc-e.uk",
};

/** What follows a service's name in its regional host name. */
export function awsHost(region: string): string {
  const domain = Object.entries(DOMAINS).find(([start]) => region.startsWith(start))?.[1];
  return `${region}.${domain ?? "amazonaws.com"}`;
}
