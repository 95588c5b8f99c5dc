def probed_cover(*a):
    raise NotImplementedError
