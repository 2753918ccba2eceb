# A base: set `images`, and `namespace` if you like, in a kustomization of your own. See docs/install.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [install.yaml]
configurations: [kustomize-config.yaml]
