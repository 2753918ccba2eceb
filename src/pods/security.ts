import type { V1Container, V1PodSpec } from '@kubernetes/client-node';

/** The `nonroot` user of distroless images. */
const NON_ROOT_ID = 65_532;

function restrictContainer(container: V1Container): V1Container {
  const given = container.securityContext;
  // The API server refuses to confine a privileged container, with a message that hides the real objection.
  if (given?.privileged) return container;
  const capabilities = { drop: ['ALL'], ...given?.capabilities };
  return { ...container, securityContext: { allowPrivilegeEscalation: false, ...given, capabilities } };
}

/** Fills in what the `restricted` Pod Security level demands. It changes nothing that a template sets. */
export function restrict(spec: V1PodSpec): V1PodSpec {
  const given = spec.securityContext;
  // A template that sets runAsNonRoot vouches for the user of its images.
  const choosesUser = (given?.runAsUser ?? given?.runAsNonRoot) !== undefined;
  return {
    ...spec,
    securityContext: {
      runAsNonRoot: true,
      seccompProfile: { type: 'RuntimeDefault' },
      ...(!choosesUser && { runAsUser: NON_ROOT_ID, runAsGroup: NON_ROOT_ID }),
      ...given,
    },
    containers: spec.containers.map(restrictContainer),
    initContainers: spec.initContainers?.map(restrictContainer),
  };
}
