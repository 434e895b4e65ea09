/** Generates the CustomResourceDefinition from the zod schema. */
import { z } from 'zod';
import { DURATION } from './duration.ts';
import { PythonEnvironment } from './environment.ts';
import { GROUP, KIND, PLURAL, VERSION } from './names.ts';

type JsonSchema = Record<string, unknown>;

/** Rewrites one schema node into the structural subset of OpenAPI that Kubernetes accepts. */
function makeStructural(node: JsonSchema): void {
  if (node.additionalProperties === false) delete node.additionalProperties;
  delete node.propertyNames;
  // The field's CEL rule makes the same check, and has a message that a person can read.
  if (node.pattern === DURATION.source) delete node.pattern;
  if (node['x-kubernetes-int-or-string']) node.anyOf = [{ type: 'integer' }, { type: 'string' }];
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (node.minimum === Number.MIN_SAFE_INTEGER) delete node.minimum;
}

export function environmentSchema(): JsonSchema {
  const schema = z.toJSONSchema(PythonEnvironment.pick({ spec: true, status: true }), {
    target: 'openapi-3.0',
    io: 'input',
    override: ({ jsonSchema }) => makeStructural(jsonSchema),
  });
  return {
    description: "A Python environment for PySpark, built and verified inside the application's Spark image.",
    ...schema,
    properties: {
      apiVersion: { type: 'string', description: `${GROUP}/${VERSION}` },
      kind: { type: 'string', description: KIND },
      metadata: { type: 'object' },
      ...schema.properties,
    },
    'x-kubernetes-validations': [
      { rule: 'size(self.metadata.name) <= 63', message: 'the name must fit a label value: 63 characters at most' },
    ],
  };
}

const READY = '.status.conditions[?(@.type=="Ready")]';

const COLUMNS = [
  { name: 'Ready', type: 'string', jsonPath: `${READY}.status` },
  { name: 'Reason', type: 'string', jsonPath: `${READY}.reason` },
  { name: 'Python', type: 'string', jsonPath: '.status.artifact.python' },
  { name: 'Size', type: 'string', jsonPath: '.status.displaySize' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  // The Warnings column comes after Age, so that the older columns keep their places.
  { name: 'Warnings', type: 'integer', jsonPath: '.status.displayWarnings' },
  { name: 'Revision', type: 'string', jsonPath: '.status.artifact.revision', priority: 1 },
  { name: 'Message', type: 'string', jsonPath: `${READY}.message`, priority: 1 },
];

export function customResourceDefinition(): JsonSchema {
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    // Helm must keep the CRD on uninstall, because deleting it would delete every environment.
    metadata: { name: `${PLURAL}.${GROUP}`, annotations: { 'helm.sh/resource-policy': 'keep' } },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: {
        kind: KIND,
        listKind: `${KIND}List`,
        plural: PLURAL,
        singular: KIND.toLowerCase(),
        shortNames: ['pyenv'],
      },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: COLUMNS,
          schema: { openAPIV3Schema: environmentSchema() },
        },
      ],
    },
  };
}
