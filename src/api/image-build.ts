import { z } from 'zod';
import { mapOf, objectName, secretKey, withRules, type Rule } from './rules.ts';

const VARIABLE_NAME = '^[A-Za-z_][A-Za-z0-9_]*$';
const IMAGE_PATH = '^(/[A-Za-z0-9_.+@=,-]+)+$';

export const REGISTRY_PATTERN = /^[a-z0-9]([-a-z0-9.]*[a-z0-9])?(:[0-9]+)?(\/[a-z0-9]+([-._]+[a-z0-9]+)*)*$/;
export const REGISTRY_MESSAGE = 'must be a host and an optional path, such as ghcr.io/acme, without https://';

const text = z.string().min(1).max(100_000);
const imagePath = z
  .string()
  .max(1024)
  .regex(new RegExp(IMAGE_PATH), 'must be an absolute path without spaces, such as /app');

// A leading dash would be read as an option.
const packages = z
  .array(
    z
      .string()
      .max(512)
      .regex(/^[^-\s][^\r\n]*$/, 'must be one package, not an option'),
  )
  .max(256);

const indexUrl = z
  .string()
  .max(1024)
  .regex(
    /^https?:\/\/((\$\{[A-Z0-9_]+\}|[^\s/@:]+:\$\{[A-Z0-9_]+\})@)?[^\s/@]+(\/\S*)?$/,
    'must be an http(s) URL without a password; write user:${NAME}@host and list NAME in buildSecrets',
  );

const buildSecret = z.strictObject({
  name: objectName.describe("A Secret in the environment's namespace."),
  key: secretKey,
  asEnvVar: z.string().max(253).regex(new RegExp(VARIABLE_NAME)).optional().describe('The variable to set.'),
  mount: imagePath.optional().describe('A directory. The value becomes the file MOUNT/KEY.'),
});
export type BuildSecret = z.infer<typeof buildSecret>;

/** What a Dockerfile of the user's own replaces. */
const steps = {
  base: z
    .string()
    .max(1024)
    .regex(/^[A-Za-z0-9][-A-Za-z0-9_.:/@]*$/, 'must be an image reference such as python:3.12-slim')
    .optional()
    .describe('The image to start from. Default `python:3.12-slim`; with only npm packages, `node:24-slim`.'),
  aptPackages: packages.optional().describe('Debian packages.'),
  pipPackages: packages.optional().describe('Python packages, as pip takes them: `pandas==2.2.3`.'),
  npmPackages: packages.optional().describe('npm packages, which code in any directory can import.'),
  requirements: text.optional().describe('The text of a pip requirements file.'),
  uvScript: text
    .optional()
    .describe('A script with inline metadata (PEP 723). Its dependencies are installed.'),
  indexUrl: indexUrl.optional().describe('The index that replaces PyPI. `${NAME}` is a build secret.'),
  extraIndexUrls: z.array(indexUrl).max(16).optional().describe('Further indexes for pip.'),
  trustedHosts: z
    .array(
      z
        .string()
        .max(253)
        .regex(/^[-A-Za-z0-9.]+(:[0-9]+)?$/, 'must be a host, with an optional port'),
    )
    .max(16)
    .optional()
    .describe('Indexes that pip may use over plain HTTP or without a valid certificate.'),
  pre: z.boolean().optional().describe('Lets pip choose pre-releases.'),
  commands: z
    .array(text)
    .max(64)
    .optional()
    .describe('Shell commands, run last, each in a layer of its own.'),
  envVars: mapOf(
    z
      .string()
      .max(4096)
      .regex(/^[^\r\n]*$/, 'must be one line'),
    {
      pattern: VARIABLE_NAME,
      message: 'a variable name must be letters, digits and _, and not start with a digit',
      max: 128,
    },
  )
    .optional()
    .describe("Variables of the image and of every step. `${NAME}` is the base's value of NAME."),
  workdir: imagePath.optional().describe('The working directory of `commands` and of tasks.'),
  user: z
    .string()
    .max(64)
    .regex(/^[-\w.]+(:[-\w.]+)?$/, 'must be a user or USER:GROUP, by name or number')
    .optional()
    .describe("The user of the image. The steps then run as root. Default: the base's user, for both."),
};

const fields = z.strictObject({
  ...steps,
  files: mapOf(z.string().max(100_000), {
    pattern: '^/?[A-Za-z0-9_.+@=,-]+(/[A-Za-z0-9_.+@=,-]+)*$',
    message: 'a path must be letters, digits, / and _.+@=,-',
    max: 64,
  })
    .optional()
    .describe('Text files by path, relative to `workdir`. With `dockerfile`, they are its build context.'),
  dockerfile: text.optional().describe('A Dockerfile of your own, instead of a base and steps.'),
  platform: z
    .enum(['linux/amd64', 'linux/arm64'])
    .optional()
    .describe('What the image runs on. Default `linux/amd64`.'),
  registry: z
    .string()
    .max(200)
    .regex(REGISTRY_PATTERN, REGISTRY_MESSAGE)
    .optional()
    .describe("Where the image is pushed, such as `ghcr.io/acme`. Default: the operator's."),
  name: z
    .string()
    .max(128)
    .regex(/^[a-z0-9]+([-._/][a-z0-9]+)*$/, 'must be lower-case letters and digits, joined by -, ., _ or /')
    .optional()
    .describe("The repository in the registry. Default: the environment's name."),
  registrySecret: objectName
    .optional()
    .describe('A `kubernetes.io/dockerconfigjson` Secret, for pushing the image and for pulling it.'),
  buildSecrets: z.array(buildSecret).max(16).optional().describe('Secrets that only the build steps see.'),
  builder: z
    .enum(['cluster', 'local'])
    .optional()
    .describe('`cluster` (the default) builds in a Job; `local` waits for `taskyard image build` to push.'),
});
export type ImageBuild = z.infer<typeof fields>;

const STEP_FIELDS = Object.keys(steps) as (keyof typeof steps)[];

const dockerfileStandsAlone: Rule<ImageBuild> = {
  cel: `!has(self.dockerfile) || !(${STEP_FIELDS.map((field) => `has(self.${field})`).join(' || ')})`,
  holds: (recipe) =>
    recipe.dockerfile === undefined || STEP_FIELDS.every((field) => recipe[field] === undefined),
  message: `dockerfile replaces ${STEP_FIELDS.join(', ')}; move those into it`,
};

export const imageBuild = withRules(fields, dockerfileStandsAlone);
