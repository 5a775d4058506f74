"""Text in, typed statements out."""
