/** The schemas of `spec.publish` and `spec.from`, and of where a revision came from. */
import { z } from 'zod';
import { ObjectName, Reference } from './build-settings.ts';
import { withRule } from './rule.ts';

/** A host is told from a first path segment by its dot or its port, as Docker does. */
const REPOSITORY = '[a-z0-9-]+(([.][a-z0-9-]+)+(:[0-9]+)?|:[0-9]+)(/[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*)+';
const TAG = ':[A-Za-z0-9_][A-Za-z0-9_.-]*';
const DIGEST = '@sha256:[0-9a-f]{64}';

/** Uses a CEL rule, which has a message. The API server would only quote a pattern. */
function matching(pattern: string, message: string): z.ZodString {
  const whole = `^${pattern}$`;
  const holds = (text: string): boolean => new RegExp(whole).test(text);
  return withRule(z.string().max(512), { cel: `self.matches('${whole}')`, holds, message });
}

export const ImageRepository = matching(
  REPOSITORY,
  'must be a registry and a path in lower case, with no scheme or tag, such as registry.example.com/data/churn',
);

export const Publish = z.strictObject({
  repository: ImageRepository.describe('Where each revision is pushed, with the revision as its tag.'),
  secretRef: Reference.optional().describe('A Secret of the type `kubernetes.io/dockerconfigjson`.'),
  serviceAccountName: ObjectName.optional().describe(
    "The service account that pushes, if its cloud identity is the credential. Default: the build's.",
  ),
});
export type Publish = z.infer<typeof Publish>;

export const From = z.strictObject({
  image: matching(
    `${REPOSITORY}(${TAG}|${DIGEST}|${TAG}${DIGEST})`,
    'must have a registry, and a digest or a tag, such as registry.example.com/data/churn@sha256:…',
  ).describe('An image that sparkenv published, by its digest, or by a tag that `refresh` follows.'),
});

export const Provenance = z.object({
  repository: z.string().optional().describe('The git repository that the revision was built from.'),
  commit: z.string().optional().describe('The commit of that repository.'),
  from: z.string().optional().describe('With `spec.from`, the image that it was copied from, by its digest.'),
});
export type Provenance = z.infer<typeof Provenance>;

/** Every key is there, so that assigning the result clears an earlier provenance. */
export function provenanceOf({ repository, commit, from }: Provenance): Provenance {
  return { repository, commit, from };
}

/** The spec with the digest that its `from` stood for, since a tag may have moved. */
export function atImage<Spec extends { from?: unknown }>(spec: Spec, { from }: Provenance): Spec {
  return spec.from && from ? { ...spec, from: { image: from } } : spec;
}

export function parseImage(image: string): { repository: string; tag?: string; digest?: string } {
  const [name = '', digest] = image.split('@');
  const [, repository = name, tag] = /^(.*):([^:/]+)$/.exec(name) ?? [];
  return { repository, tag, digest };
}
