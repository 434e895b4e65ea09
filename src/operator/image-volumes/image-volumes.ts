/** `obstacle` is a clause, which is shown as "init container, because <obstacle>". */
export type ImageVolume = { reference: string } | { obstacle: string };

export interface ImageVolumes {
  /**
   * The image that holds a revision, or why a pod must use the init container. Undefined if image volumes are not
   * enabled. Admissions call it, so it answers within 3 s and never throws.
   */
  find(namespace: string, revision: string, hostUsers?: boolean): Promise<ImageVolume | undefined>;
}

/** For an installation without `imageVolumes.enabled`. */
export const NO_IMAGE_VOLUMES: ImageVolumes = { find: async () => undefined };
